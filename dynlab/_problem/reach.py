"""The states that a flow cannot reach from the model's start: beyond a pole, or with a negative remainder.

A remainder is a factor such as `total - bound` or `1 - open`. It counts only if the equations keep it from
turning negative, whatever the parameters are, which is tried at random states.
"""

from functools import cached_property
from typing import Any

import numpy as np

from continuation._core import Array, Mask, generic_nudge
from dynlab._model.evaluation import evaluate
from dynlab._model.graph import ONE
from dynlab._problem.problem import Problem

_TRIALS, _MOST_VARIABLES = 200, 60
_PARAMETER_DECADES, _STATE_DECADES = 1.5, (-3.0, 2.0)
_SLACK = 1e-7  # of a remainder's own total
# At a pole, the rates grow by at least this factor as its distance shrinks from the first to the second.
_POLE, _FAR, _CLOSE = 1e3, 1e-6, 1e-11
_HALVINGS = 48


class Reach:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._equations = problem, problem.reduction.equations
        self._graph = self._equations.graph
        self._judged = not problem.dynamics.is_map and problem.compiled.size <= _MOST_VARIABLES

    def holds(self, states: Array, p: Array) -> Mask:
        """Which states are not known to be out of reach. `p` has a row for each."""
        inside = np.ones(len(states), bool)
        if not (self._judged and len(states)):
            return inside
        start = np.broadcast_to(self._problem.start, states.shape)
        # A start that is itself no meaningful state says nothing of what can be reached.
        sound = self._problem.constraints(np.array(start), p).min(axis=1, initial=0.0) >= 0
        if self._remainders:
            here, first, totals = (self._at(self._remainders, x, p) for x in (states, start, 0 * start))
            sound &= (first >= -_SLACK * totals).all(axis=0)
            inside &= (here >= -_SLACK * totals).all(axis=0) | ~sound
        if self._denominators:
            opposite = self._at(self._denominators, states, p) * self._at(self._denominators, start, p) < 0
            for k in np.flatnonzero(opposite.any(axis=1)).tolist():
                if (which := np.flatnonzero(opposite[k] & inside & sound)).size:
                    inside[which] = ~self._passes_pole(self._denominators[k], states[which], p[which])
        return inside

    def _at(self, nodes: list[int], states: Array, p: Array, others: dict[str, Any] | None = None) -> Array:
        problem, equations = self._problem, self._equations
        values = (others or problem.reduction.parameters) | dict(zip(problem.varied, p.T, strict=True))
        inputs = {equations.names[name]: value for name, value in values.items()}
        inputs |= dict(zip(equations.states, states.T, strict=True))
        return evaluate(self._graph, nodes, {**inputs, equations.time: 0.3183})

    @cached_property
    def _moving(self) -> set[int]:
        """The nodes that depend on the state, and not on the time."""
        graph, equations = self._graph, self._equations
        timed = graph.dependents(equations.rates, [equations.time])
        return graph.dependents(equations.rates, equations.states) - timed

    @cached_property
    def _denominators(self) -> list[int]:
        """Their factors, since a square does not change its sign at a pole."""
        graph, factors = self._graph, set()
        pending = [
            graph.nodes[k][2] for k in graph.reach(self._equations.rates) if graph.nodes[k][0] == "div"
        ]
        while pending:
            if (node := pending.pop()) in self._moving and node not in factors:
                factors.add(node)
                pending += graph.arguments(node) if graph.nodes[node][0] in ("mul", "neg") else ()
        return sorted(
            node for node in factors - self._never_negative() if graph.nodes[node][0] not in ("mul", "neg")
        )

    def _never_negative(self) -> set[int]:
        """The nodes that are made of amounts and of positive numbers, without a subtraction."""
        problem, equations, graph = self._problem, self._equations, self._graph
        least = problem.reduction.parameters | dict(zip(problem.varied, problem.window.low, strict=True))
        known = {equations.names[name] for name, value in least.items() if value >= 0}
        known |= {
            x for x, amount in zip(equations.states, problem.compiled.nonnegative, strict=True) if amount
        }
        for node in graph.reach(equations.rates):
            operation, arguments = graph.nodes[node][0], graph.arguments(node)
            of_such = operation in ("add", "mul", "div", "sqrt") and known.issuperset(arguments)
            if of_such or operation == "exp" or (operation == "const" and graph.nodes[node][1] >= 0):
                known.add(node)
        return known

    @np.errstate(all="ignore")
    def _passes_pole(self, denominator: int, states: Array, p: Array) -> Mask:
        """Whether rates blow up where it vanishes on the way from the start. Its numerator may vanish too."""
        start = self._problem.start

        def at(nodes: list[int], parts: Array) -> Array:
            return self._at(nodes, start + parts[:, None] * (states - start), p)

        near, far = np.zeros(len(states)), np.ones(len(states))
        sign = np.sign(at([denominator], near)[0])
        for _ in range(_HALVINGS):
            same = np.sign(at([denominator], (near + far) / 2)[0]) == sign
            near, far = np.where(same, (near + far) / 2, near), np.where(same, far, (near + far) / 2)
        off, on = (np.abs(at(self._equations.rates, near * (1 - gap))) for gap in (_FAR, _CLOSE))
        return np.asarray((on > _POLE * off).any(axis=0))

    @cached_property
    def _remainders(self) -> list[int]:
        """Houdini's method (Flanagan and Leino 2001): drop each bound that fails, until the rest all hold."""
        problem, states, rng = self._problem, self._equations.states, np.random.default_rng(0)
        if not (candidates := self._falling_factors()):
            return []
        declared = problem.compiled.nonnegative
        walls = [*candidates, *(states[i] for i in np.flatnonzero(~declared & (problem.start >= 0)))]
        while failed := [wall for wall in walls if not self._is_kept(wall, walls, rng)]:
            walls = [wall for wall in walls if wall not in failed]
        return [wall for wall in walls if wall in candidates]

    def _falling_factors(self) -> list[int]:
        """The factors that are a positive total less a weighted sum of variables."""
        graph, problem, n = self._graph, self._problem, len(self._equations.states)
        used = {
            argument
            for node in graph.reach(self._equations.rates)
            if graph.nodes[node][0] in ("mul", "div", "pow")
            for argument in graph.arguments(node)
        }
        sums = sorted(node for node in used & self._moving if graph.nodes[node][0] in ("add", "sub"))
        mixture = 0.3 + generic_nudge(n) ** 2
        trials = np.vstack([np.zeros(n), np.eye(n), mixture]) * problem.scale
        values = self._at(sums, trials, self._generic(np.full(len(trials), 0.618)))
        totals, slopes = values[:, 0], values[:, 1:-1] - values[:, :1]
        straight = np.abs(values[:, -1] - totals - slopes @ mixture) <= 1e-10 * np.abs(values).max(axis=1)
        falling = straight & (totals > 0) & (slopes <= 0).all(axis=1) & (slopes < 0).any(axis=1)
        return [node for node, fits in zip(sums, falling, strict=True) if fits]

    def _generic(self, fractions: Array) -> Array:
        window = self._problem.window
        return window.low + fractions[:, None] * (window.high - window.low)

    @np.errstate(all="ignore")
    def _is_kept(self, wall: int, walls: list[int], rng: np.random.Generator) -> bool:
        """Whether the flow points inwards on this wall, wherever the others hold.

        A remainder must be pushed off its wall somewhere. If not, it is a threshold, as in an Allee effect.
        """
        problem, equations, graph = self._problem, self._equations, self._graph
        p = self._generic(rng.random(_TRIALS))
        decades, given = (-_PARAMETER_DECADES, _PARAMETER_DECADES), problem.reduction.parameters
        others = {name: value * 10 ** rng.uniform(*decades, _TRIALS) for name, value in given.items()}
        signed = ~problem.compiled.nonnegative & ~np.isin(equations.states, walls)
        x = problem.scale * 10 ** rng.uniform(*_STATE_DECADES, (_TRIALS, len(signed)))
        x *= np.where(signed, rng.choice([-1.0, 1.0], x.shape), 1.0)
        bounds = [*(node for node in walls if node not in equations.states), *equations.limits]
        for node in [*(node for node in bounds if node != wall), wall]:
            used = np.isin(equations.states, graph.reach([node]))
            total, value = (self._at([node], y, p, others)[0] for y in (x * ~used, x))
            onto = total / (total - value)
            factor = onto if node == wall else np.where(value < 0, onto * rng.random(_TRIALS), 1.0)
            x[:, used] *= np.where(factor >= 0, factor, np.nan)[:, None]
        totals, values = (self._at([*bounds, ONE], y, p, others) for y in (0 * x, x))
        valid = (values >= -1e-12 * np.abs(totals)).all(axis=0) & np.isfinite(x).all(axis=1)
        used = np.isin(equations.states, graph.reach([wall]))
        # A step inside gives the size of the rates, beside which a flow along the wall is only rounding.
        rates, inner = (self._at(equations.rates, y, p, others).T * used for y in (x, x * (1 - 1e-3 * used)))
        base = self._at([wall], 0 * x, p, others)[0]
        step = 1 / (np.abs(np.array([rates, inner]) / problem.scale).max(axis=(0, 2))[:, None] + 1e-300)
        flow = self._at([wall], rates * step, p, others)[0] - base
        noise = 1e-9 * (np.abs(self._at([wall], problem.scale + 0 * x, p, others)[0] - base) + np.abs(base))
        pushed = wall in equations.states or (flow > noise)[valid].any()
        return bool(valid.sum() > _TRIALS // 20 and pushed and not (flow < -noise)[valid].any())


def reach_of(problem: Problem) -> Reach:
    return problem.derived.setdefault(Reach, Reach(problem))
