"""Newton's method on a system, and the zeros of functions along a short piece of a branch."""

from continuation._corrector.newton import correct, correct_at
from continuation._corrector.segment import Segment, TestFunction
