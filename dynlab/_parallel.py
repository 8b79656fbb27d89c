"""Independent tasks on all cores, with the same results as on one."""

import signal
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from logging import LogRecord, getLogger
from threading import Event
from typing import Any, TypeVar

from dynlab._errors import whole_number
from dynlab._progress import held_log, hold_log, log_level, report

_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")
# Starting the workers takes about this many seconds, so shorter work is done here.
_WORTHWHILE = 2.0
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")


def threads_for(jobs: int | None) -> int:
    """By default one for each core that this process may use."""
    import loky

    return loky.cpu_count() if jobs is None else whole_number(jobs, "jobs", 1)


# In a worker: what tells it that its outcome is no longer wanted.
_dismissed: list[Event] = []


def _prepare_worker(level: int, dismissed: Event) -> None:
    _dismissed.append(dismissed)
    hold_log(level)
    signal.signal(signal.SIGINT, signal.SIG_IGN)


class Workers:
    def __init__(self, jobs: int | None, interrupt: Event) -> None:
        """`jobs` is the number of processes; by default one for each core."""
        self._jobs, self._interrupt, self._began = jobs, interrupt, time.monotonic()
        self._pool: Any = None
        self._dismissed: Any = None
        self._futures: list[Future[Any]] = []

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        """The workers are asked to stop. To kill them, loky needs programs that not every machine has."""
        if self._pool is not None:
            self._dismissed.set()
            for future in self._futures:
                future.cancel()
            self._pool.shutdown()

    def map(
        self, function: Callable[[_Task, Event], _Outcome], tasks: Sequence[_Task], activity: str
    ) -> list[_Outcome]:
        """The outcomes in the order of the tasks. After Ctrl-C, those that were finished."""
        outcomes: list[_Outcome] = []
        while len(outcomes) < len(tasks) and not self._interrupt.is_set():
            if len(tasks) - len(outcomes) > 1 and self._start():
                return outcomes + self._spread(function, tasks[len(outcomes) :], activity)
            report(activity, len(outcomes), len(tasks))
            outcomes.append(function(tasks[len(outcomes)], self._interrupt))
        return outcomes

    def _start(self) -> bool:
        worthwhile = self._jobs or time.monotonic() - self._began > _WORTHWHILE
        if self._pool is None and self._jobs != 1 and worthwhile:
            import multiprocessing

            import loky

            # Unlike the standard library's pools, loky's do not run the user's script again.
            if (count := self._jobs or loky.cpu_count()) > 1 and not multiprocessing.current_process().daemon:
                self._dismissed = loky.backend.get_context().Event()
                self._pool = loky.ProcessPoolExecutor(
                    count,
                    initializer=_prepare_worker,
                    initargs=(log_level(), self._dismissed),
                    env=_ONE_THREAD,
                )
        return self._pool is not None

    def _spread(
        self, function: Callable[[_Task, Event], _Outcome], tasks: Sequence[_Task], activity: str
    ) -> list[_Outcome]:
        futures = self._futures = [self._pool.submit(_in_worker, function, task) for task in tasks]
        for future in futures:
            future.add_done_callback(_pass_on_log)
        while not self._interrupt.is_set() and (waiting := wait(futures, timeout=0.1).not_done):
            report(activity, len(futures) - len(waiting), len(futures))
        return [future.result()[0] for future in futures if future.done()]


def _in_worker(function: Callable[[_Task, Event], _Outcome], task: _Task) -> tuple[_Outcome, list[LogRecord]]:
    return function(task, _dismissed[0]), held_log()


def _pass_on_log(future: Future[tuple[Any, list[LogRecord]]]) -> None:
    """To the handlers of this process, which a worker does not have."""
    for record in [] if future.cancelled() or future.exception() else future.result()[1]:
        getLogger(record.name).handle(record)
