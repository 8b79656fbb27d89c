"""What happens within one step: zeros of test functions, switches, marks and ends."""

from continuation._detection.borders import STRAYED, cross, lies_within_switch, scaled_margins
from continuation._detection.locating import locate, polish
from continuation._detection.sign_changes import SignChange
from continuation._detection.step_points import SAME_SOLUTION, StepPoint, border_points, detect
from continuation._detection.test_functions import indicators
