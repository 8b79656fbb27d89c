"""The conserved totals that a result lists."""

from collections.abc import Mapping

from dynlab._results.records import Record, record


@record
class Total(Record):
    """A weighted sum of the variables that the equations conserve.

    Attributes
    ----------
    name : str
        By which it can be varied.
    weights : mapping of str to float
        Of each variable.
    value : float
        At which it is held, unless it is varied.
    """

    name: str
    weights: Mapping[str, float]
    value: float

    def __str__(self) -> str:
        terms = [f"{weight:+.6g}*{name}" for name, weight in self.weights.items()]
        terms = [term.replace("+1*", "+").replace("-1*", "-") for term in terms]
        shown = terms if len(terms) <= 8 else [*terms[:3], "+...", terms[-1]]
        terms = [f"{term[0]} {term[1:]}" for term in shown]
        return f"{self.name} = {' '.join(terms).removeprefix('+ ')}"
