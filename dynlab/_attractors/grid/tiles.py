"""A tile is the search at some points of the parameters. Its result depends on nothing but the tile."""

import contextlib
import hashlib
import json
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Event

import numpy as np

from continuation._core import Array
from continuation._jit import read_sealed, sealed
from dynlab._attractors.describe import described, in_order
from dynlab._attractors.effort import IN_A_MAP
from dynlab._attractors.invariant_sets import KINDS
from dynlab._attractors.paths import peaks_on
from dynlab._attractors.starts import search_cells, search_from
from dynlab._attractors.survey import Survey
from dynlab._formats.files import write_files
from dynlab._problem.problem import Problem
from dynlab._problem.scaled import ScaledProblem
from dynlab._progress import report
from dynlab._results.attractors import Attractor
from dynlab._results.records import decode, encode
from dynlab._version import VERSION

Cells = tuple[tuple[Attractor, ...], ...]


@dataclass(frozen=True)
class Tile:
    problem: Problem
    p: Array  # a row for each cell
    # Attractors from nearby, each with the cell in which to look for it. Without any, the search is
    # a full one.
    seeds: tuple[tuple[int, Attractor], ...]
    starts: int | None
    seed: int

    @property
    def key(self) -> str:
        problem, seeds = self.problem, [(cell, a.kind, a.state) for cell, a in self.seeds]
        facts = VERSION, problem.model.to_dict(), problem.ranges, problem.scale.tolist(), self.p.tolist()
        return hashlib.sha256(json.dumps([facts, seeds, self.starts, self.seed]).encode()).hexdigest()


def search_tile(tile: Tile, interrupt: Event | None = None) -> Cells:
    scaled = ScaledProblem(tile.problem)
    rng = np.random.default_rng([tile.seed, *tile.p[0].view(np.uint32).tolist()])
    survey = Survey(scaled, IN_A_MAP, rng, interrupt or Event())
    survey.effort = replace(survey.effort, starts=tile.starts or survey.effort.starts)
    if tile.seeds:
        search_from(survey, tile.p, tile.seeds)
    else:
        search_cells(survey, tile.p, rng)
    found = [entry for entry in survey.catalogue.found if entry.kind in KINDS]
    records, cells = described(scaled, found), [list[Attractor]() for _ in tile.p]
    for k in in_order(records):
        cell, a = found[k].cell, records[k]
        cells[cell].append(
            replace(a, peaks=peaks_on(scaled.problem, a, tile.p[cell])) if tile.p.shape[1] == 1 else a
        )
    return tuple(map(tuple, cells))


class Checkpoint:
    """Finished tiles in a folder. A file that is damaged, or from another search, is simply not used."""

    def __init__(self, folder: Path | None) -> None:
        self._folder, self._used = folder, list[Path]()

    def _path(self, key: str) -> Path:
        assert self._folder is not None
        self._used.append(self._folder / f"{key[:32]}.tile")
        return self._used[-1]

    def load(self, tile: Tile) -> Cells | None:
        content = None if self._folder is None else read_sealed(self._path(key := tile.key), key)
        return None if content is None else decode(Cells, json.loads(content), "")

    def save(self, tile: Tile, cells: Cells) -> None:
        if self._folder is not None:
            content, key = json.dumps(encode(cells)).encode(), tile.key
            write_files({self._path(key): sealed(key, content)})

    def clear(self) -> None:
        """Remove this search's tiles, and the folder if they were all that it held."""
        if self._folder is not None:
            with contextlib.suppress(OSError):
                for path in self._used:
                    path.unlink(missing_ok=True)
                self._folder.rmdir()


@dataclass(frozen=True)
class TileExecutor:
    """Who searches the tiles. Only threads of our own can be stopped in the middle of one."""

    executor: Executor
    own: bool
    checkpoint: Checkpoint
    interrupt: Event

    def search(self, tiles: Sequence[Tile], activity: str) -> list[Cells | None]:
        """After Ctrl-C, None for the tiles that were not finished."""
        results = [self.checkpoint.load(tile) for tile in tiles]
        missing = [] if self.interrupt.is_set() else [k for k, cells in enumerate(results) if cells is None]
        interrupt = self.interrupt if self.own else None
        waiting = {self.executor.submit(search_tile, tiles[k], interrupt): k for k in missing}
        try:
            while waiting and not self.interrupt.is_set():
                report(activity, len(tiles) - len(waiting), len(tiles))
                done = wait(waiting, 0.2, FIRST_COMPLETED).done
                for future in () if self.interrupt.is_set() else done:
                    k, cells = waiting.pop(future), future.result()
                    self.checkpoint.save(tiles[k], cells)
                    results[k] = cells
        finally:
            for future in waiting:
                future.cancel()
        return results
