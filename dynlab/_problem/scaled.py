"""A problem's states as ensembles follow them, and the way back to the model's own terms."""

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from continuation._core import Array, whole_turns
from dynlab._compiler.compiled_model import BUILDING
from dynlab._integrate.ensembles.ensemble import Ensemble
from dynlab._integrate.ensembles.members import Members, RunSegment
from dynlab._model.coordinates import UNDEFINED, in_coordinates
from dynlab._model.equations import Equations
from dynlab._problem.problem import Problem, starting_sizes

_ENSEMBLES: WeakKeyDictionary[Equations, dict[int, Ensemble]] = WeakKeyDictionary()
_AHEAD = 10.137  # turns


class ScaledProblem:
    """Its times are the problem's, so those of a forced flow are periods."""

    def __init__(self, problem: Problem, threads: int = 1) -> None:
        self.problem, self.threads, self.scale = problem, threads, problem.scale
        self.size, self.logs = problem.compiled.size, problem.compiled.populations
        self.dynamics = problem.dynamics
        self._longest = problem.compiled.longest_step(problem.reduction.parameters, np.inf)
        self._usual = np.maximum(self.scale, starting_sizes(problem.model)[problem.reduction.kept])
        self.full_turns = problem.turns
        self.angles = np.flatnonzero(self.full_turns)
        self._varied = [list(problem.reduction.parameters).index(name) for name in problem.varied]

    def ensemble(self, tangents: int = 0) -> Ensemble:
        """One with tangents also measures: see `with_tangents`."""
        with BUILDING:
            known = _ENSEMBLES.setdefault(self.problem.reduction.equations, {})
            if tangents not in known:
                known[tangents] = self._build(tangents)
        return known[tangents]

    def _build(self, tangents: int) -> Ensemble:
        reduction, original = self.problem.reduction, self.problem.equations
        equations = reduction.equations
        graph, formulas = equations.graph.copy(), equations.observed[: len(reduction.eliminated)]
        if not tangents:
            return Ensemble(in_coordinates(equations, graph, 0, [], []))
        into = {original.states[i]: node for i, node in zip(reduction.eliminated, formulas, strict=True)}
        if self.dynamics.is_forced_flow:
            into[original.time] = graph.mul(equations.observed[-1], original.time)
        averaged = graph.substitute([*original.states, *original.measured], into)
        for i in self.angles.tolist():
            radius = graph.const(self.full_turns[i] / (2 * np.pi))
            sine, cosine = (graph.apply(f, graph.div(equations.states[i], radius)) for f in ("sin", "cos"))
            averaged[reduction.kept[i]] = graph.mul(radius, graph.apply("atan2", sine, cosine))
        return Ensemble(in_coordinates(equations, graph, tangents, formulas, averaged))

    def parameters(self, p: Array) -> Array:
        """Rows of all parameters, from rows of the varied ones."""
        rows = np.tile(np.array(list(self.problem.reduction.parameters.values()), float), (len(p), 1))
        rows[:, self._varied] = p
        return rows

    def varied(self, members: Members) -> Array:
        return members.parameters[:, self._varied]

    def members(self, states: Array, p: Array) -> Members:
        signs, sizes = np.where(self.logs, np.sign(states), 1.0), np.abs(states / self.scale)
        u = np.where(self.logs, np.log(np.where(sizes > 0, sizes, 1.0)), states / self.scale)
        return Members.starting(self.wrap(u), self.parameters(p), signs)

    def states(self, u: Array, signs: Array) -> Array:
        """A population that is present stays so, however small."""
        return self.scale * np.where(self.logs, signs * np.exp(np.clip(u, -650.0, 650.0)), u)

    def relative_sizes(self, members: Members) -> Array:
        """Of each one's largest variable, against the typical size or the model's start."""
        return np.abs(self.states(members.u, members.signs) / self._usual).max(axis=1)

    def observed(self, members: Members) -> Array:
        return self.problem.observed(
            self.states(members.u[:, : self.size], members.signs), self.varied(members)
        )

    def time_units(self, members: Members) -> Array:
        return self.observed(members)[:, -1] if self.dynamics.is_forced_flow else np.ones(len(members))

    def are_meaningful(self, members: Members) -> Array:
        states = self.states(members.u, members.signs)
        limits = self.problem.constraints(states, self.varied(members))
        signs = (states / self.scale)[:, self.problem.compiled.nonnegative]
        return np.hstack([limits, signs]).min(axis=1, initial=0.0) > -1e-7

    def reversed(self) -> "ScaledProblem":
        """That of an autonomous flow, with the time running backwards."""
        reduction = self.problem.reduction
        own, graph = reduction.equations, reduction.equations.graph.copy()
        rates = [graph.apply("neg", rate) for rate in own.rates]
        names = {k: own.names[k] for k in own.parameters}
        equations = own.derived(graph, range(self.size), names, rates, own.limits, own.observed)
        return ScaledProblem(
            replace(self.problem, reduction=replace(reduction, equations=equations)), self.threads
        )

    def invasion(self, members: Members) -> Array:
        """The growth rates of the absent populations at these points, and minus infinity for the others."""
        rates = self.dynamics.change(self.ensemble().rates(members, self.scale), members.u)
        return np.where(members.signs == 0, rates, -np.inf)

    def with_tangents(self, members: Members, frames: Array) -> Members:
        """Members of the ensemble with these (member, tangent, coordinate), and with integrals at zero."""
        c = self.ensemble(frames.shape[1]).coordinates
        integrals = np.zeros((len(members), len(c.equations.states) - c.controlled))
        followed = self.observed(members)[:, : c.watched - c.size]
        u = np.hstack([members.u, followed, frames.reshape(len(members), -1), integrals])
        return replace(members[np.arange(len(members))], u=u)

    def means(self, integrals: Array, elapsed: Array | float) -> Array:
        """Of the variables and `Equations.measured`, and then of a flow's trace."""
        means = integrals / np.reshape(elapsed, (-1, 1))
        return np.where(np.abs(means) < 1e-25 * UNDEFINED, means, np.nan)

    def advance(
        self, members: Members, steps: int, rtol: float, tangents: int = 0, **options: Any
    ) -> RunSegment:
        """See `Ensemble.advance`. Clocks are first set back as far as the forcing allows."""
        # Sliding shows as crossings in no time, which takes a clock that has been running.
        lap = self.dynamics.lap
        runs_on = (
            self.dynamics.is_autonomous_flow and self.ensemble().coordinates.jumps and "until" not in options
        )
        if (self.dynamics.is_forced or not self.dynamics.uses_time) and not runs_on:
            members.time[:] = members.time % lap if lap else 0.0
        options["longest"] = np.minimum(options.get("longest", np.inf), self._longest)
        if len(self.angles) and "section" in options:
            options["section"], options["turn"] = self._next_turn(members, *options["section"])
        segment = self.ensemble(tangents).advance(
            members, self.scale, steps, rtol, season=lap, threads=self.threads, **options
        )
        for i in self.angles.tolist():
            half = self.full_turns[i] / self.scale[i] / 2
            rotates = segment.high[:, i] - segment.low[:, i] > 1.999 * half
            shift = self.unwinding(members.u[:, i], i)
            segment.low[:, i] = np.where(rotates, -half, segment.low[:, i] - shift)
            segment.high[:, i] = np.where(rotates, half, segment.high[:, i] - shift)
        self.wrap(members.u)
        self.wrap(segment.returns)
        return segment

    def _next_turn(self, members: Members, column: Any, level: Any) -> tuple[tuple[Array, Array], Array]:
        """Move each section of a rotation to where it is next passed. Also gives the signed turns."""
        column, level = (np.broadcast_to(part, len(members)) for part in (column, level))
        turn = (self.full_turns / self.scale)[column] * (column >= 0)
        turn = np.where(np.abs(level) > 0.5 * _AHEAD * turn, np.sign(level) * turn, 0.0)
        angle = members.u[np.arange(len(members)), column]
        passed = np.floor((angle - level) / np.where(turn, turn, 1.0) + 1e-6)
        return (column, level + (passed + 1) * turn), turn

    def level_of_rotation(self, column: Array, sense: Array) -> Array:
        """That of the section for an angle that rotates. It lies many turns ahead, which tells its sense."""
        return sense * _AHEAD * (self.full_turns / self.scale)[column]

    def wrap(self, u: Array) -> Array:
        """In place: bring angles to within half a turn of zero."""
        for i in self.angles.tolist():
            u[..., i] -= self.unwinding(u[..., i], i)
        return u

    def unwinding(self, angle: Array, i: int) -> Array:
        """Its whole turns."""
        return whole_turns(angle, self.full_turns[i] / self.scale[i])
