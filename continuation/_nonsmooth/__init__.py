"""Cycles of flows that cross switches."""

from continuation._nonsmooth.switched_cycles import SwitchedCycles
