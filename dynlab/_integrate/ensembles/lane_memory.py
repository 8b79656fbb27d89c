"""The slots that a lane's program works on, and a way to write its phases as formulas."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any

from dynlab._compiler.emit import Place
from dynlab._compiler.lanes import MEMORY, ROW, Phase
from dynlab._model.graph import Graph


class Lane(IntEnum):
    """The first slots of the memory. Truths are 0 or 1."""

    TIME = 0
    STEP = 1  # the size that error control proposes
    LONGEST = 2
    STOP = 3  # a time to land on
    LEVEL = 4  # of the section
    ARMED = 5  # whether a step through the section is held back, so that the driver can land on it
    TRIED = 6  # steps, the rejected ones too
    DUE = 7  # the number of them at which the driver wants to look
    STIFF = 8  # those that stability limited
    CALL = 9  # whether the driver must look now
    CROSSES = 10
    STALLED = 11
    SIZE = 12  # of the step that was tried
    END = 13
    STAGE_TIME = 14
    ACCEPTED = 15
    MOST_GROWTH = 16
    LAST_ERROR = 17  # as a logarithm
    LAST_SIZE = 18
    # Sums over the variables: two error estimates, two differences that show stiffness, and the heights.
    FIFTH, THIRD, RATE_CHANGE, STATE_CHANGE, BEFORE, AFTER = 19, 20, 21, 22, 23, 24
    # A method's verdict on its step: whether it is accurate, whether stability limited it, and the next size.
    FITS, LIMITED, PROPOSED = 25, 26, 27


class Each(IntEnum):
    """The slots of one variable. Those of all variables follow `Lane`, and then come the parameters."""

    VALUE = 0
    TRIAL = 1  # at a stage, and finally at the step's end
    RATE = 2  # there
    LAST_TRIAL = 3
    FLOOR = 4  # the error allowed is FLOOR + RELATIVE*|VALUE|
    RELATIVE = 5
    NORMAL = 6  # of the section
    LOW = 7
    HIGH = 8
    TRAVEL = 9  # the sum of all rises and falls
    STAGE = 10  # the first of twelve rates


FIRST, STRIDE = len(Lane), Each.STAGE + 12
SUMS = Lane.FIFTH, Lane.THIRD, Lane.RATE_CHANGE, Lane.STATE_CHANGE, Lane.BEFORE, Lane.AFTER


class Term:
    """A graph node with arithmetic, so that the phases read as formulas. A comparison gives 0 or 1."""

    def __init__(self, graph: Graph, node: int) -> None:
        self.graph, self.node = graph, node

    def apply(self, operation: str, *others: "Term | float") -> "Term":
        nodes = (o.node if isinstance(o, Term) else self.graph.const(o) for o in others)
        return Term(self.graph, self.graph.apply(operation, self.node, *nodes))

    def __add__(self, other: "Term | float") -> "Term":
        return self.apply("add", other)

    def __sub__(self, other: "Term | float") -> "Term":
        return self.apply("sub", other)

    def __mul__(self, other: "Term | float") -> "Term":
        return self.apply("mul", other)

    def __truediv__(self, other: "Term | float") -> "Term":
        return self.apply("div", other)

    def __pow__(self, other: float) -> "Term":
        return self.apply("pow", other)

    def __gt__(self, other: "Term | float") -> "Term":
        return self.apply("gt", other)

    def __lt__(self, other: "Term | float") -> "Term":
        return self.apply("lt", other)

    def choose(self, then: "Term | float", otherwise: "Term | float") -> "Term":
        return self.apply("select", then, otherwise)

    def at_most(self, other: "Term | float") -> "Term":
        return (self < other).choose(self, other)

    def at_least(self, other: "Term | float") -> "Term":
        return (self > other).choose(self, other)

    __radd__, __rmul__ = __add__, __mul__


# Given a way to read slots, the new values of some. A slot that is no `Lane` belongs to each variable.
Read = Callable[[int], Term]
Formulas = list[tuple[int, Any]]


def slot_of(variable: int, slot: int) -> Place:
    return MEMORY, FIRST + STRIDE * variable + slot


def landing(read: Read, size: Term) -> Formulas:
    """Begin a step of about this size, which ends at the stop if that is near."""
    time, stop, size = read(Lane.TIME), read(Lane.STOP), size.at_most(read(Lane.LONGEST))
    end = (time + 1.01 * size < stop).choose(time + size, stop)
    return [(Lane.SIZE, end - time), (Lane.END, end), *((slot, 0.0) for slot in SUMS)]


def phase_of(formulas: Callable[[Read], Formulas], variables: int | None = None) -> Phase:
    """Once, or for each of the first so many variables."""
    graph, homes = Graph(), {}

    def place(slot: int) -> Place:
        return MEMORY if isinstance(slot, Lane) else ROW, int(slot)

    def read(slot: int) -> Term:
        homes[node := graph.input(*place(slot))] = place(slot)
        return Term(graph, node)

    stores = {
        place(slot): value.node if isinstance(value, Term) else graph.const(value)
        for slot, value in formulas(read)
    }
    rows = range(1) if variables is None else range(FIRST, FIRST + STRIDE * variables, STRIDE)
    return Phase(graph, homes, stores, rows)
