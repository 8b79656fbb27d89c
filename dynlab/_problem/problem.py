"""A model with some parameters set free."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from continuation._core import NATURAL, Array, Dynamics, Mask, Setting, Window
from dynlab._compiler.compiled_model import CompiledModel, compile_model
from dynlab._errors import InputError
from dynlab._integrate.control import FOREVER
from dynlab._integrate.runs import RecordedRun, run_from
from dynlab._model.equations import ModelEquations
from dynlab._model.long_term import LongTerm, long_term
from dynlab._model.model import Model, model_from_document
from dynlab._model.positivity import may_turn_negative
from dynlab._model.reduction import Reduction, reduce_model
from dynlab._problem.amounts import amounts_that_hold
from dynlab._problem.angles import full_turns
from dynlab._problem.forcing import dynamics_of
from dynlab._problem.ranges import window_over

# One entry for each variable: 0 for an absent population, -1 for one that stays negative, otherwise 1.
# Equilibria need no -1, since their populations may pass through zero.
Face = tuple[int, ...]
# With more variables than this, cycles cost minutes, and equilibria are sought from a few starts only.
LARGE = 40
# With more populations than this, invasions are followed instead of all faces listed.
MANY = 6
TRACE = 1e-7  # of a population that waits its turn, in typical sizes

HERE = np.empty((1, 0))  # the values of no varied parameter


def starting_sizes(model: Model) -> Array:
    """A variable that starts at zero gets the largest."""
    sizes = np.abs(list(model.variables.values()))
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)


@dataclass(frozen=True)
class Problem:
    """Its variables are those that the reduction keeps."""

    model: Model
    reduction: Reduction
    ranges: Mapping[str, tuple[float, float]]  # as the user gave them, even if one is held by now
    dynamics: Dynamics  # in the reduction's time
    varied: tuple[str, ...]
    window: Window
    scale: Array  # the typical size of each variable
    lasting: LongTerm
    finest: Array | None = None  # see `detail`
    derived: dict[Any, Any] = field(default_factory=dict, init=False)  # what other modules have made of it

    @classmethod
    def of(
        cls,
        model: Model,
        vary: Mapping[str, tuple[float, float]],
        logarithmic: Sequence[str] = (),
        *,
        periodic: bool = True,
    ) -> "Problem":
        """Scaled by the starting values, for want of anything better.

        Unless `periodic` is false, it is the model in the long run, and any forcing must repeat.
        """
        if obstacle := model._equations.obstacle:
            raise InputError(
                f"{obstacle}, so this model can only be simulated. For anything else, give it a short table "
                "that repeats, or remove the driver (--drive NAME=none)."
            )
        lasting = (
            long_term(model, vary, amounts_that_hold(model, vary)) if periodic else LongTerm(model._equations)
        )
        equations = lasting.equations
        aperiodic = not periodic and equations.uses_time and equations.period is None
        dynamics = equations.dynamics.forced(0) if aperiodic else dynamics_of(model, equations, vary)
        reduction = reduce_model(model, vary, lasting)
        scale = starting_sizes(model)[reduction.kept]
        window = window_over(vary, logarithmic)
        return cls(model, reduction, dict(vary), dynamics, tuple(vary), window, scale, lasting)

    def __reduce__(self) -> tuple[Any, ...]:
        model, ranges = json.dumps(self.model.to_dict()), tuple(self.ranges.items())
        sizes = self.scale, self.finest
        return _restored, (model, ranges, self.reduction.parameters, self.varied, self.window, *sizes)

    def along(self, axis: int, value: float) -> "Problem":
        """The cut along one of two parameters, with the other held at `value`."""
        reduction = replace(
            self.reduction, parameters=self.reduction.parameters | {self.varied[1 - axis]: value}
        )
        return replace(self, reduction=reduction, varied=(self.varied[axis],), window=self.window.along(axis))

    @cached_property
    def compiled(self) -> CompiledModel:
        return compile_model(self.reduction.equations)

    @property
    def equations(self) -> ModelEquations:
        """Those of all of the model's variables, as they hold in the long run."""
        return self.lasting.equations

    @property
    def aside(self) -> list[str]:
        """The variables that only accumulate."""
        return [self.equations.variables[i] for i in self.lasting.aside]

    @cached_property
    def detail(self) -> Array:
        """The smallest size at which each variable is seen to matter."""
        return self.scale if self.finest is None else np.minimum(self.finest, self.scale)

    @cached_property
    def turns(self) -> Array:
        """The full turn of each variable that is an angle, and zero for the others."""
        return full_turns(self.reduction, self.varied, self.start)

    @cached_property
    def keeps_sign(self) -> Mask:
        """Of the variables that are declared non-negative: those that a flow's equations keep so."""
        names = np.array(self.reduction.equations.variables)
        return ~np.isin(names, may_turn_negative(self.model, names[self.compiled.nonnegative].tolist()))

    @cached_property
    def start(self) -> Array:
        return np.array(list(self.model.variables.values()))[self.reduction.kept]

    @cached_property
    def sizes(self) -> Array:
        """`scale` for all of the model's variables. One that a total eliminates gets the largest in that."""
        names, reduction = list(self.model.variables), self.reduction
        sizes = np.abs([*self.model.variables.values()], dtype=float)
        sizes[reduction.kept] = self.scale
        for weights in np.abs(
            [[total.get(name, 0.0) for name in names] for total in reduction.totals.values()]
        ):
            own = [i for i in reduction.eliminated if weights[i]]
            sizes[own] = (weights * sizes).max() / weights[own]
        return np.where(sizes > 0, sizes, self.scale.max())

    @property
    def lacking(self) -> list[str]:
        """The populations that start at zero."""
        return np.array(self.reduction.equations.variables)[
            self.compiled.populations & (self.start == 0)
        ].tolist()

    @property
    def own_value(self) -> float:
        """That of the first varied parameter in the model."""
        return self.reduction.parameters[self.varied[0]]

    @property
    def is_large(self) -> bool:
        return self.compiled.size > LARGE

    @property
    def has_many_species(self) -> bool:
        return bool(self.compiled.populations.sum() > MANY)

    def with_marks(self, *marks: float) -> "Problem":
        return replace(self, window=replace(self.window, marks=marks))

    def face_of(self, state: Array, signed: bool) -> Face:
        signs = np.where(self.compiled.populations, np.sign(state), 1).astype(int)
        return tuple((signs if signed else np.abs(signs)).tolist())

    def parameters(self, p: Array) -> dict[str, float]:
        """All of the model's parameters, with the varied ones at `p`."""
        return {**self.reduction.parameters, **dict(zip(self.varied, p.tolist(), strict=True))}

    def run(
        self, start: Array, p: Array, steps: int, rtol: float, until: float = FOREVER, **options: Any
    ) -> RecordedRun:
        """Of the problem's variables, in its time."""
        return run_from(self.reduction.equations, self.parameters(p), start, steps, rtol, until, **options)

    def rows(self, states: Array, p: Array, at: Setting = NATURAL) -> Array:
        """What compiled functions read. `p` is one set of parameters, or one for each state."""
        n, k = self.compiled.size, len(self.varied)
        rows = np.zeros((len(states), n + 1 + k + (self.compiled.switch_count if k else 0)))
        rows[:, :n], rows[:, n + 1 : n + 1 + k] = states, p
        if at.times is not None:
            rows[:, n] = at.times
        if at.sides is not None:
            rows[:, n + 1 + k :] = at.sides
        return rows

    @cached_property
    def shared(self) -> Array:
        return self.compiled.shared(self.reduction.parameters)

    def observed(self, states: Array, p: Array, at: Setting = NATURAL) -> Array:
        """See `Reduction`."""
        if not self.reduction.equations.observed:
            return np.empty((len(states), 0))
        return self.compiled.observed(self.varied)(self.rows(states, p, at), self.shared)

    def time_unit(self, state: Array, p: Array) -> float:
        """In the model's time. A forced flow is analysed with its time in periods."""
        return float(self.observed(state[None], p)[0, -1]) if self.dynamics.is_forced_flow else 1.0

    def whole(self, states: Array, p: Array) -> Array:
        """With the variables that totals eliminate."""
        reduction, full = self.reduction, np.empty((len(states), len(self.model.variables)))
        full[:, reduction.kept] = states
        full[:, reduction.eliminated] = self.observed(states, p)[:, : len(reduction.eliminated)]
        return full

    def state_of(self, named: Mapping[str, float]) -> Array:
        """The problem's variables, from all of the model's."""
        return np.array([*named.values()])[self.reduction.kept]

    def constraints(self, states: Array, p: Array, at: Setting = NATURAL) -> Array:
        """The model's constraints, as values of about size one that must not be negative."""
        if not self.reduction.equations.limits:
            return np.empty((len(states), 0))
        return (
            self.compiled.limits(self.varied)(self.rows(states, p, at), self.shared) / self._constraint_sizes
        )

    @cached_property
    def _constraint_sizes(self) -> Array:
        probes = np.outer([0.0, 0.5, 1.0], self.scale)
        middle = (self.window.low + self.window.high) / 2
        values = np.abs(self.compiled.limits(self.varied)(self.rows(probes, middle), self.shared))
        sizes = np.where(np.isfinite(values), values, 0.0).max(axis=0)
        return np.where(sizes > 0, sizes, 1.0)


def own_start(problem: Problem, state: Array | None = None) -> Array:
    """With a trace of each population that it lacks, since an attractor must withstand those."""
    state = problem.start if state is None else state
    return np.where(problem.compiled.populations & (state == 0), TRACE * problem.scale, state)


def _restored(
    model: str,
    ranges: Any,
    parameters: dict[str, float],
    varied: tuple[str, ...],
    window: Window,
    scale: Array,
    finest: Array | None,
) -> Problem:
    problem = _compiled_once(model, ranges)
    return replace(
        problem,
        reduction=replace(problem.reduction, parameters=parameters),
        varied=varied,
        window=window,
        scale=scale,
        finest=finest,
    )


@lru_cache(maxsize=1)
def _compiled_once(model: str, ranges: Any) -> Problem:
    return Problem.of(model_from_document(json.loads(model)), dict(ranges))
