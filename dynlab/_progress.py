"""How long work reports its progress, and how Ctrl-C asks it to stop."""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from queue import SimpleQueue

from dynlab._notebook import ProgressLine, in_notebook

# Told what is being done, how much is done, and how much is known to be due.
Listener = Callable[[str, float, float], None]

listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_asked: ContextVar[threading.Event | None] = ContextVar("asked", default=None)
# Opens the warning of a result that Ctrl-C cut short.
INTERRUPTED = "Interrupted"

_LOGGERS = "dynlab", "continuation"
_held: SimpleQueue[logging.LogRecord] = SimpleQueue()


def report(activity: str, done: float, total: float) -> None:
    if (listen := listener.get()) is not None:
        listen(activity, done, total)


@contextmanager
def when_compiling(tell: Callable[[], None]) -> Iterator[None]:
    """Call this whenever numba begins to compile."""
    from numba.core import event

    class Notice(event.Listener):
        def on_start(self, _: object) -> None:
            tell()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Notice()):
        yield


@contextmanager
def interruptible() -> Iterator[threading.Event]:
    """The block of one analysis. A notebook shows its progress, and the first Ctrl-C only sets the event."""
    with ExitStack() as stack:
        if listener.get() is None and in_notebook() and threading.current_thread() is threading.main_thread():
            line = stack.enter_context(closing(ProgressLine()))
            stack.callback(listener.reset, listener.set(line))
            stack.enter_context(when_compiling(line.compiling))
        yield stack.enter_context(_catching_ctrl_c())


@contextmanager
def _catching_ctrl_c() -> Iterator[threading.Event]:
    """A second one interrupts as usual."""
    if (asked := _asked.get()) is not None:  # one analysis within another
        yield asked
        return
    asked = threading.Event()
    ours = threading.current_thread() is threading.main_thread()
    if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield asked
        return

    def handle(*_: object) -> None:
        asked.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, handle)
    token = _asked.set(asked)
    try:
        yield asked
    finally:
        _asked.reset(token)
        signal.signal(signal.SIGINT, signal.default_int_handler)


def log_to_stderr(level: int) -> None:
    """At INFO: what is started, and how it ends. At DEBUG also why each step is refused. NOTSET undoes it."""
    handler = logging.StreamHandler()
    for logger in map(logging.getLogger, _LOGGERS):
        logger.setLevel(level)
        logger.handlers[:] = [handler] if level else []


def hold_log(level: int) -> None:
    """In a worker process: keep the records until `held_log` takes them."""
    from logging.handlers import QueueHandler

    for logger in map(logging.getLogger, _LOGGERS):
        logger.setLevel(level)
        logger.handlers[:] = [QueueHandler(_held)]


def held_log() -> list[logging.LogRecord]:
    return [_held.get() for _ in range(_held.qsize())]


def log_level() -> int:
    return min(logging.getLogger(name).getEffectiveLevel() for name in _LOGGERS)
