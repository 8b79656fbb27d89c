"""The defining systems of cycles of flows and of maps, and their Floquet multipliers."""

from continuation._cycles.boundary import no_common_shift
from continuation._cycles.floquet import Monodromy
from continuation._cycles.flows import MAX_INTERVALS, SCHEME, Cycles, NodeDerivatives
from continuation._cycles.maps import MapCycles
from continuation._cycles.periodic import LOST, Periodic
