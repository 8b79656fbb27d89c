"""The attractors on a grid of one or two parameters.

Every cell is searched by itself. Then each attractor is sought wherever a neighbour lacks it, wave after
wave, and the grid is halved where neighbours differ. The tiles are the same whoever searches them.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np

from continuation._core import Array
from dynlab._attractors.describe import in_order
from dynlab._attractors.grid.tiles import Checkpoint, Tile, TileExecutor
from dynlab._attractors.invariant_sets import CYCLE, EQUILIBRIUM, UNDECIDED
from dynlab._caveat import Caveat
from dynlab._errors import InputError, whole_number
from dynlab._parallel import threads_for
from dynlab._problem.problem import Problem
from dynlab._problem.warnings import warnings_of_frequencies
from dynlab._progress import INTERRUPTED
from dynlab._results.attractors import Attractor, Region
from dynlab._steady.scales import with_scales

Place = tuple[int, ...]  # in steps of the finest grid
Seeds = dict[Place, list[Attractor]]
DEFAULT_GRID = {1: 400, 2: 48}
_MOST_CELLS = 2_000_000
# A map has about this many tiles, unless they would be too small to fill the lanes, or too large to
# save often.
_TILES, _SMALLEST_TILE, _LARGEST_TILE = 24, 16, 256
_BLOCK = 12
# In typical sizes: neighbours' attractors of one kind that are nearer than this may be the same one.
_KIN = 0.3


def grid_shape(grid: Any, dimensions: int) -> tuple[int, ...]:
    counts = list(grid) if isinstance(grid, Iterable) and not isinstance(grid, str) else [grid] * dimensions
    if len(counts) != dimensions:
        raise InputError(f"grid must be one number{' or two' if dimensions == 2 else ''}, not {grid!r}.")
    shape = tuple(whole_number(count, "grid", 2) for count in counts)
    if np.prod(shape, dtype=float) > _MOST_CELLS:
        raise InputError(f"a grid of {' x '.join(map(str, shape))} has more than {_MOST_CELLS:,} cells.")
    return shape


@contextmanager
def tile_executor(
    jobs: int | None, executor: Any, checkpoint: Path | None, interrupt: Event
) -> Iterator[TileExecutor]:
    """Its checkpoint is cleared if the block is left without error or Ctrl-C."""
    saved, threads = Checkpoint(checkpoint), threads_for(jobs)
    if executor is None:
        with ThreadPoolExecutor(threads) as pool:
            yield TileExecutor(pool, True, saved, interrupt)
    else:
        pool = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
        if not isinstance(pool, Executor):
            raise InputError(
                f"executor must be a Dask client or a concurrent.futures executor, not {executor!r}."
            )
        yield TileExecutor(pool, False, saved, interrupt)
    if not interrupt.is_set():
        saved.clear()


def signature(attractors: Iterable[Attractor]) -> tuple[Region, ...]:
    """What two places must share to be in one region."""
    return tuple(a._region for a in attractors if a.kind != UNDECIDED)


class GridSearch:
    def __init__(
        self, problem: Problem, axes: Sequence[Array], halvings: int, starts: int | None, seed: int
    ) -> None:
        self.shape = shape = tuple(map(len, axes))
        self.stride, self._starts, self._seed = 2**halvings, starts, seed
        self.axes = dict(zip(problem.ranges, axes, strict=True))
        window, parts = problem.window, np.array(list(product((0.1803, 0.5377, 0.8623), repeat=len(shape))))
        self.problem = with_scales(problem, window.values(parts), np.random.default_rng(seed))
        self.grid: list[Place] = list(product(*(range(0, n * self.stride, self.stride) for n in shape)))
        self.known: dict[Place, list[Attractor]] = {}
        self._features: dict[
            int, tuple[Array, Attractor]
        ] = {}  # by id, which holding the attractor keeps unique
        self._lent: dict[Place, set[int]] = {}  # ids of what refined places took over from their corners
        self._tried: Seeds = {}  # at the present spacing

    def values(self, places: Sequence[Place]) -> Array:
        steps = np.reshape(places, (-1, len(self.shape))).T / self.stride
        return np.column_stack(
            [np.interp(k, np.arange(len(a)), a) for k, a in zip(steps, self.axes.values(), strict=True)]
        )

    def search(self, tiles_executor: TileExecutor) -> None:
        news = self._search(tiles_executor, {place: [] for place in self.grid}, "searching cells")
        self._spread(tiles_executor, news, self.stride)

    def seek(self, tiles_executor: TileExecutor, known: Iterable[tuple[Array, Attractor]]) -> None:
        """Look for attractors that a diagram has found, each in the cell nearest to its parameters."""
        seeds: Seeds = {}
        for p, attractor in known:
            axes = zip(self.axes.values(), p, strict=True)
            place = tuple(self.stride * int(np.abs(axis - value).argmin()) for axis, value in axes)
            if place in self.known and self._nearest(attractor, self.known[place]) is None:
                seeds.setdefault(place, []).append(attractor)
        if seeds and not tiles_executor.interrupt.is_set():
            self._spread(
                tiles_executor, self._search(tiles_executor, seeds, "seeding from the diagram"), self.stride
            )

    def refine(self, tiles_executor: TileExecutor) -> None:
        spacing = self.stride
        while spacing > 1 and not tiles_executor.interrupt.is_set():
            common, seeds = self._between(spacing)
            # Where nearly all neighbours differ, as among the windows of chaos, halving would never end.
            if not 0 < len(seeds) <= max(len(self.grid), 1000):
                break
            self._lent |= {place: set(map(id, lent)) for place, lent in common.items()}
            spacing, self._tried = spacing // 2, {place: list(tried) for place, tried in seeds.items()}
            self._spread(
                tiles_executor, self._search(tiles_executor, seeds, "refining boundaries", common), spacing
            )

    def warnings(self, interrupted: bool) -> list[str]:
        cells, total = [self.known[place] for place in self.grid if place in self.known], len(self.grid)
        warnings: list[str] = []
        if interrupted:
            text = f"{INTERRUPTED} after all cells were searched once; boundaries and curves are incomplete."
            if len(cells) < total:
                text = f"{INTERRUPTED} with {len(cells)} of {total} cells searched; the map is incomplete."
            warnings.append(Caveat("interrupted", text))
        reasons = Counter(
            reason for cell in cells for reason in {a.reason for a in cell if a.kind == UNDECIDED}
        )
        for reason, count in sorted(reasons.items()):
            warnings.append(Caveat("undecided", f"In {count} of {total} cells a run is undecided: {reason}."))
        if empty := sum(not cell for cell in cells):
            text = (
                f"In {empty} of {total} cells no attractor was found: all runs escape or leave the "
                "meaningful states."
            )
            warnings.append(Caveat("no_attractor", text))
        return warnings + warnings_of_frequencies(self.problem)

    def _search(
        self, tiles_executor: TileExecutor, seeds: Seeds, activity: str, given: Seeds | None = None
    ) -> Seeds:
        """Returns what is new, beyond what is known or `given`."""
        # Neighbours share a tile, since slow runs lie together and cost least when they share the lanes.
        places = sorted(seeds, key=lambda place: (*(k // (_BLOCK * self.stride) for k in place), *place))
        size = int(np.clip(len(places) / _TILES, _SMALLEST_TILE, _LARGEST_TILE))
        hands = [places[k : k + size] for k in range(0, len(places), size)]
        tiles = []
        for hand in hands:
            own = tuple((k, a) for k, place in enumerate(hand) for a in seeds[place])
            tiles.append(Tile(self.problem, self.values(hand), own, self._starts, self._seed))
        news: Seeds = {}
        for hand, cells in zip(hands, tiles_executor.search(tiles, activity), strict=True):
            for place, found in zip(hand, cells or (), strict=False):
                known = (given or self.known).get(place, [])
                # What was taken over from the corners may be found as well, and is then a little different.
                lent, regions = self._lent.get(place, ()), {a._region for a in found}
                known = [b for b in known if id(b) not in lent or b._region not in regions]
                news[place] = [a for a in found if not any(self._same(a, b) for b in known)]
                merged = known + news[place]
                self.known[place] = [merged[k] for k in in_order(merged)]
        return news

    def _spread(self, tiles_executor: TileExecutor, news: Seeds, spacing: int) -> None:
        while any(news.values()) and not tiles_executor.interrupt.is_set():
            seeds: Seeds = {}
            for place, found in news.items():
                for other in self._neighbours(place, spacing) if found else ():
                    for here, there, wanted in ((place, other, found), (other, place, self.known[other])):
                        for a in wanted:
                            if self._is_missing(a, here, there):
                                self._tried.setdefault(there, []).append(a)
                                seeds.setdefault(there, []).append(a)
            news = self._search(tiles_executor, seeds, "seeding from neighbours") if seeds else {}

    def _neighbours(self, place: Place, spacing: int) -> list[Place]:
        moves = product(range(len(place)), (-spacing, spacing))
        near = ((*place[:k], place[k] + step, *place[k + 1 :]) for k, step in moves)
        return [other for other in near if other in self.known]

    def _is_missing(self, a: Attractor, here: Place, there: Place) -> bool:
        return a.kind != UNDECIDED and not any(
            self._kin(a, here, others) for others in (self.known[there], self._tried.get(there, ()))
        )

    def _kin(self, a: Attractor, here: Place, others: Iterable[Attractor]) -> bool:
        """Whether one of the others is nearest to this attractor, and to none of its companions."""
        kin = self._nearest(a, others)
        return kin is not None and (len(self.known[here]) == 1 or self._nearest(kin, self.known[here]) is a)

    def _between(self, spacing: int) -> tuple[Seeds, Seeds]:
        """For the new places in each square whose corners differ: what all corners have, and what to seek."""
        common: Seeds = {}
        seeds: Seeds = {}
        marks = {place: signature(found) for place, found in self.known.items()}
        for place in [place for place in marks if not any(k % spacing for k in place)]:
            corners = list(product(*((k, k + spacing) for k in place)))
            if not all(corner in marks for corner in corners) or len({marks[c] for c in corners}) == 1:
                continue
            for new in product(*((k, k + spacing // 2, k + spacing) for k in place)):
                if new not in marks and new not in seeds:
                    common[new], seeds[new] = self._one_of_each(sorted(corners, key=partial(math.dist, new)))
        return common, seeds

    def _one_of_each(self, places: list[Place]) -> tuple[list[Attractor], list[Attractor]]:
        """Those that all places have, and the others."""
        chosen: list[Attractor] = []
        for place in places:
            chosen += [
                a for a in self.known[place] if a.kind != UNDECIDED and not self._kin(a, place, chosen)
            ]
        counts = [Counter(signature(self.known[place])) for place in places]
        counts.append(Counter(signature(chosen)))
        steady = [a for a in chosen if all(count[a._region] == 1 for count in counts)]
        return steady, [a for a in chosen if not any(a is b for b in steady)]

    def _gap(self, a: Attractor, b: Attractor) -> float:
        for entry in (a, b):
            if id(entry) not in self._features:
                tables = [list(table.values()) for table in (entry.mean, entry.min, entry.max)]
                self._features[id(entry)] = (np.array(tables) / self.problem.sizes, entry)
        return float(np.abs(self._features[id(a)][0] - self._features[id(b)][0]).max())

    def _nearest(self, a: Attractor, others: Iterable[Attractor]) -> Attractor | None:
        gaps = [
            (self._gap(a, b), k, b) for k, b in enumerate(others) if (a.kind, a.absent) == (b.kind, b.absent)
        ]
        return min(gaps)[2] if gaps and min(gaps)[0] < _KIN else None

    def _same(self, a: Attractor, b: Attractor) -> bool:
        """Of two that were found at one place."""
        if (a.kind, a.absent, a.reason) != (b.kind, b.absent, b.reason):
            return False
        if a.kind in (EQUILIBRIUM, CYCLE):
            return abs((a.period or 1.0) / (b.period or 1.0) - 1) < 1e-3 and self._gap(a, b) < 1e-3
        return a.kind == UNDECIDED or (_within(a.mean, b) and _within(b.mean, a))


def _within(point: Mapping[str, float], a: Attractor) -> bool:
    return all(a.min[name] <= value <= a.max[name] for name, value in point.items())
