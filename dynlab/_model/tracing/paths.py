"""Following a part of a program along every path that its conditions on symbols allow."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from dynlab._errors import InputError
from dynlab._model.tracing.expressions import Expression, Trace

_Outcome = TypeVar("_Outcome")
_MOST_PATHS, _MOST_DECISIONS = 2048, 120
_ENDLESS = (
    "a loop that ends on the state cannot be written as an equation. Give it a fixed number of rounds, or "
    "make what it solves for a variable with a fast equation of its own."
)
_TOO_MANY = (
    f"the conditions here combine in more than {_MOST_PATHS:,} ways. Write each as a choice between two "
    "values, with min, max, np.where or R's ifelse."
)


class Rejected(NamedTuple):
    """A path on which the program itself raises an error. Such states are no part of the model."""

    error: Exception


def on_every_path(
    trace: Trace,
    run: Callable[[], _Outcome | Rejected],
    merge: Callable[[Expression, _Outcome, _Outcome], _Outcome],
) -> _Outcome:
    """`run` must undo what its last call changed. `merge` joins the outcomes of a condition's two sides."""
    outer = trace.decide
    try:
        outcome = _Paths(trace, run, merge).beginning_with([])
    finally:
        trace.decide = outer
    if isinstance(outcome, Rejected):
        raise outcome.error
    return outcome


class _Paths(Generic[_Outcome]):
    def __init__(
        self,
        trace: Trace,
        run: Callable[[], _Outcome | Rejected],
        merge: Callable[[Expression, _Outcome, _Outcome], _Outcome],
    ) -> None:
        self._trace, self._run, self._merge, self._count = trace, run, merge, 0

    def beginning_with(self, given: list[bool]) -> _Outcome | Rejected:
        """The merged outcome of all paths whose first conditions have these answers."""
        conditions: list[Expression] = []
        answers: dict[int, bool] = {}

        def decide(condition: Expression) -> bool:
            if (opposite := (~condition).position) in answers:
                return not answers[opposite]
            if condition.position not in answers:
                if len(answers) >= _MOST_DECISIONS or self._count > _MOST_PATHS:
                    raise InputError(_ENDLESS if len(answers) >= _MOST_DECISIONS else _TOO_MANY)
                conditions.append(condition)
                answers[condition.position] = given[len(answers)] if len(answers) < len(given) else True
            return answers[condition.position]

        self._trace.decide, self._count = decide, self._count + 1
        outcome, taken = self._run(), list(answers.values())
        for k in reversed(range(len(given), len(conditions))):
            other = self.beginning_with([*taken[:k], False])
            if isinstance(outcome, Rejected):
                outcome = other
            elif not isinstance(other, Rejected):
                outcome = self._merge(conditions[k], outcome, other)
        return outcome
