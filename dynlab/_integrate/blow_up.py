"""The one rule for when a run has blown up. A size that is not a number counts as beyond all bounds."""

from continuation._core import Array, Mask

# At a blow-up the time stands still long before anything overflows. So a run that cannot go on has blown up
# if it has grown this many times. Otherwise it has met a singularity.
_SUDDEN = 20.0
# A run that could go on has escaped beyond so many usual sizes, or beyond the second number if it only
# drifts.
_ESCAPED, _ADRIFT = 1e8, 1e6


def has_blown_up(growth: Array) -> Mask:
    """For runs that cannot go on, by their size over an earlier one."""
    return ~(growth <= _SUDDEN)


def has_escaped(relative_size: Array, shrinks: Mask, drifts: Mask) -> Mask:
    return (~(relative_size < _ESCAPED) & ~shrinks) | ((relative_size > _ADRIFT) & drifts)
