"""Many trajectories of one model, each with its own parameters: on vector lanes, and on several cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from continuation._core import Array
from dynlab._compiler.compiled_model import BUILDING, compile_model
from dynlab._compiler.jit import Code, Function, has_wide_vectors, vector_width
from dynlab._integrate.control import FOREVER, Status
from dynlab._integrate.ensembles.lane_driver import Work, drive
from dynlab._integrate.ensembles.lane_steps import lane_program
from dynlab._integrate.ensembles.lane_taylor import order_for
from dynlab._integrate.ensembles.members import Members, RunSegment
from dynlab._integrate.ensembles.one_by_one import run_segment
from dynlab._integrate.ensembles.stiffness import choose_methods
from dynlab._model.calculus import gradients
from dynlab._model.coordinates import UNDEFINED, Coordinates
from dynlab._model.graph import ZERO

# Several hardware vectors, so that the processor has other work while a result is on its way. A few
# stragglers are faster on the second number, and narrow vectors would take long to compile for the first.
_LANES, _FEW_LANES = 16, 4
# With more operations than this, the vector code takes longer to compile than it saves.
_LARGEST_ON_LANES = 30_000
# The stiff method takes this part of a segment's steps, but no fewer than the second number.
_FEWER_STEPS, _LEAST_STEPS = 12, 400
_RACE = 30.0  # how much longer a stiff segment may be than its last gain suggests
# Few enough steps that no tangent shrinks out of the error control's sight.
_BETWEEN_QR = 6
# Threads pay for a segment of more steps than this, counted over all members.
_WORTH_THREADS = 100_000


class Ensemble:
    def __init__(self, coordinates: Coordinates) -> None:
        self.coordinates, self._equations = coordinates, coordinates.equations
        small = len(self._equations.graph.reach(self._equations.rates)) <= _LARGEST_ON_LANES
        self.has_lanes = self._equations.dynamics.is_map or (small and not coordinates.jumps)
        self._programs: dict[tuple[int, int], tuple[Code, int]] = {}
        self._order = cache(partial(order_for, coordinates))
        self._rates = self._compiled(self._equations.graph, self._equations.rates)
        self._jacobian: tuple[Function, Array, Array] | None = None

    def _compiled(self, graph: Any, nodes: list[int]) -> Function:
        equations = self._equations
        return Function(graph, nodes, [*equations.states, equations.time, *equations.names.values()], ())

    def _rows(self, members: Members, scale: Array) -> Array:
        scales = np.broadcast_to(scale, members.signs.shape)
        return np.hstack([members.u, members.time[:, None], members.parameters, members.signs, scales])

    def rates(self, members: Members, scale: Array) -> Array:
        """For a map, the next values."""
        return self._rates(self._rows(members, scale), np.empty(0))

    def jacobians(self, members: Members, scale: Array) -> Array:
        with BUILDING:
            if self._jacobian is None:
                graph = self._equations.graph.copy()
                found = gradients(graph, self._equations.rates, self._equations.states)
                entries = [(i, j, node) for i, row in enumerate(found) for j, node in sorted(row.items())]
                rows, columns, nodes = np.array(entries or [(0, 0, ZERO)]).T
                self._jacobian = self._compiled(graph, nodes.tolist()), rows, columns
        function, rows, columns = self._jacobian
        matrices = np.zeros((*members.u.shape, members.u.shape[1]))
        matrices[:, rows, columns] = function(self._rows(members, scale), np.empty(0))
        return matrices

    @cached_property
    def _tolerances(self) -> tuple[Array, Array]:
        """The floors and the relative parts, for each unit of `rtol`."""
        c, count = self.coordinates, len(self._equations.states)
        floor, relative = np.full(count, 1e40 * UNDEFINED), np.zeros(count)
        # A logarithm's relative part is only its rounding. A variable of either sign passes through zero,
        # where more accuracy is wasted unless the run is a measurement.
        floor[: c.size] = np.where(
            c.populations, 1.0, np.where(np.logical_or(c.nonnegative, c.tangents), 1e-6, 1e-3)
        )
        relative[: c.size] = np.where(c.populations, 1e-5, 1.0)
        floor[c.watched : c.controlled] = relative[c.watched : c.controlled] = 10.0
        return floor, relative

    @np.errstate(all="ignore")
    def advance(
        self,
        members: Members,
        scale: Array,
        steps: int,
        rtol: float,
        *,
        until: Any = FOREVER,
        longest: Any = np.inf,
        season: int = 0,
        section: tuple[Any, Any] = (-1, 0.0),
        turn: Any = 0.0,
        keep: int = 0,
        least_growth: float = -np.inf,
        threads: int = 1,
    ) -> RunSegment:
        """Move the members on by at most `steps` steps, and keep so many of each one's latest returns.

        A return is the end of a `season`, or else a rise of the section's column through its level. With
        a `turn`, the level moves on by that after each return, and is passed in that direction.
        The stiff method drops a tangent whose log growth falls below the least, as it would keep steps short.
        """
        c, m, began = self.coordinates, len(members), members.time.copy()
        if (new := np.flatnonzero(members.step == 0)).size:
            speeds = np.abs(self.rates(members[new], scale)) / (1 + np.abs(members.u[new]))
            members.step[new] = 1e-3 / np.fmax(speeds[:, : c.size].max(axis=1), 1e-30)
        floor, relative = self._tolerances
        start = members.u[:, : c.size].copy()
        several = self._equations.dynamics.is_map and c.tangents > 1
        work = Work(
            size=c.size,
            watched=c.watched,
            floor=np.maximum(rtol * floor, 1e-15),
            relative=rtol * relative,
            steps=int(steps),
            between_qr=int(steps) if not c.tangents else 1 if several else _BETWEEN_QR,
            season=float(season),
            u=members.u,
            time=members.time,
            step=members.step,
            values=np.ascontiguousarray(self._rows(members, scale)[:, members.u.shape[1] + 1 :]),
            until=np.full(m, until, float),
            longest=np.full(m, longest, float),
            column=np.full(m, section[0], np.int64),
            level=np.full(m, section[1], float),
            turn=np.full(m, turn, float),
            low=np.zeros((m, c.watched)),
            high=np.zeros((m, c.watched)),
            travel=np.zeros((m, c.watched)),
            returns=np.full((m, keep, c.size + 1), np.nan),
            returned=np.zeros(m, np.int64),
            growth=np.zeros((m, c.tangents)),
            tried=np.zeros(m),
            stiff=np.zeros(m),
            status=np.zeros(m, np.int64),
        )
        on_lanes = (members.pace == 0) & self.has_lanes
        # Towards a neutral equilibrium the stiff method would race on until rounding drives the run.
        racing = (members.pace > 0) & (work.until >= FOREVER)
        work.until[racing] = np.minimum(
            began + _RACE * steps * members.pace * np.maximum(members.gain, 1.0), FOREVER
        )[racing]
        threads = threads if m * steps > _WORTH_THREADS else 1
        self._share_out(work, self._order(rtol), on_lanes, racing, least_growth, threads)
        work.status[racing & (work.status == Status.FINISHED)] = Status.PAUSED
        elapsed = members.time - began
        if self.has_lanes and not self._equations.dynamics.is_map:
            choose_methods(members, work, elapsed, on_lanes)
        order = (work.returned[:, None] + np.arange(keep)) % max(keep, 1)
        returns = work.returns[np.arange(m)[:, None], order]
        seen = work.low, work.high, work.travel, returns, work.returned, work.growth
        return RunSegment(*seen, elapsed, work.tried, work.status, on_lanes, members.u[:, : c.size] - start)

    def _share_out(
        self, work: Work, order: int, on_lanes: Array, stiff: Array, least_growth: float, threads: int
    ) -> None:
        together = np.flatnonzero(on_lanes)
        shares = np.array_split(together, max(1, min(threads, len(together) // _LANES)))
        jobs: list[Callable[[], None]] = [
            partial(self._drive, work, order, share) for share in shares if len(share)
        ]
        for m in np.flatnonzero(~on_lanes).tolist():
            steps = min(work.steps, max(work.steps // _FEWER_STEPS, _LEAST_STEPS)) if stiff[m] else work.steps
            compiled, jumps = compile_model(self._equations), self.coordinates.jumps
            jobs.append(partial(run_segment, compiled, work, m, steps, jumps, least_growth))
        if threads == 1 or len(jobs) == 1:
            for job in jobs:
                job()
        else:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(np.errstate(all="ignore")(lambda job: job()), jobs))

    def _drive(self, work: Work, order: int, members: Array) -> None:
        # A series needs all of the registers for one hardware vector.
        are_many = len(members) > 2 * _FEW_LANES and has_wide_vectors()
        lanes = vector_width() if order else _LANES if are_many else _FEW_LANES
        with BUILDING:
            if (lanes, order) not in self._programs:
                self._programs[lanes, order] = lane_program(self.coordinates, lanes, order)
        code, slots = self._programs[lanes, order]
        space = np.zeros(slots * lanes + 8)
        first = -space.ctypes.data % 64 // 8  # a vector that straddles two cache lines costs double
        memory = space[first : first + slots * lanes].reshape(slots, lanes)
        drive(*code.addresses, memory, np.full(lanes, -1), work, members)
