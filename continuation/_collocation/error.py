"""Mesh adaptation, as pure functions of arrays.

A refinement factor says into how many intervals one should be divided.
"""

import numpy as np

from continuation._collocation.mesh import Mesh
from continuation._core import Array, row_maxima

# The largest error between mesh points, relative to each variable's range. Periods, parameters and mesh
# points are superconvergent, and typically a thousand times more accurate.
_MESH_TOLERANCE = 1e-7
# The largest error of one interval in the trivial multiplier.
_FLOW_TOLERANCE = 1e-8
# The longest interval, in e-folding times of a mode that matters to the multipliers.
_LONGEST_SPAN = 2.5
# A mode cannot matter to them if it decays by so many e-folds a period, and so much faster than any grows.
_DEAD_DECAY, _DEAD_RATIO = 200.0, 4.0
# Under forcing: the largest part of an interval's growth that its highest Legendre term may make.
_FORCING_TOLERANCE = 1e-4
# Intervals in each period of the forcing at least, so that a short pulse does not fall between the nodes.
_FORCED_INTERVALS = 9

# No interval asks to be merged with more than one neighbour at a time.
LEAST_FACTOR = 0.5
# A mesh is kept unless it has many more intervals than are needed. A new one gets some to spare, and no
# interval is divided into more than so many at once, since a large error says little of what is needed.
_WASTEFUL, _SPARE, _MOST_PARTS = 0.6, 1.15, 8
# From a logarithm of a multiplier of 4 on, the tolerance shrinks with it, by at most 7 e-folds.
_TAME, _MOST_TIGHTENING = 4, 7


def adapted(mesh: Mesh, factors: Array, error_ratio: float) -> Mesh:
    if error_ratio <= 1 and factors.sum() > _WASTEFUL * len(factors):
        return mesh
    return mesh.redistributed(_SPARE * np.minimum(factors, _MOST_PARTS))


def factors_for_orbit(mesh: Mesh, closed: Array, rises: Array, sizes: Array, instability: float) -> Array:
    """`closed` is as in `Mesh`. `rises` are the rates at each interval's start, times its duration."""
    # The polynomial's slope jumps at a mesh point, by an amount proportional to the error after it.
    defect = np.abs(mesh.scheme.slopes[0] @ closed - rises)
    # A very unstable cycle magnifies the mesh's error, and may so be led onto a neighbouring branch.
    accuracy = sizes * _MESH_TOLERANCE * np.exp(-min(max(instability - _TAME, 0), _MOST_TIGHTENING))
    return (mesh.scheme.error_constant * row_maxima(defect / accuracy)) ** (1 / (len(mesh.scheme.nodes) + 1))


def factors_for_trivial_multiplier(mesh: Mesh, transfers: Array, flow: Array, modes: Array) -> Array:
    """Each transfer matrix must carry the flow's vector into the next one.

    `flow` has those at the intervals' ends, and `modes` the eigenvalues of the Jacobian in each.
    """
    speeds, earlier = np.sqrt(np.einsum("ji,ji->j", flow, flow)), np.concatenate([flow[-1:], flow[:-1]])
    slip = row_maxima(np.abs(np.einsum("jic,jc->ji", transfers, earlier) - flow))
    # Fast modes turn the least error of the state into one of the flow.
    allowed = _FLOW_TOLERANCE * (speeds + 1e-6 * speeds.max() + 1e-4 * row_maxima(np.abs(modes)))
    return (slip / allowed) ** (1 / (2 * len(mesh.scheme.nodes)))


def factors_for_modes(spans: Array, modes: Array, period: float, all_matter: bool) -> Array:
    """Modes that grow or oscillate must be resolved within the `spans`, the intervals' durations."""
    sizes = np.abs(modes)
    if not all_matter:
        sizes = np.minimum(np.maximum(modes.real + 1.3 * np.abs(modes.imag), 0.0), sizes)
        # Not so one that dies far faster than anything grows. Its weight fades out, lest the mesh flicker.
        dead = max(_DEAD_DECAY / period, _DEAD_RATIO * modes.real.max())
        sizes *= np.minimum(np.maximum(2 + modes.real / dead, 0.0), 1.0)
    return spans * row_maxima(sizes) / _LONGEST_SPAN


def factors_for_forcing(mesh: Mesh, spans: Array, *growth_rates: Array) -> Array:
    """The state may stand still while the `growth_rates` at the nodes follow the seasons."""
    shape, nodes = mesh.times.shape, mesh.times.size
    rates = np.concatenate([part.reshape(*shape, part.size // nodes) for part in growth_rates], axis=2)
    tails = np.abs(mesh.scheme.highest_term @ rates) / (1 + 1e-2 * np.abs(rates).max(axis=1))
    growth = spans * tails.max(axis=1, initial=0.0)
    return np.maximum((growth / _FORCING_TOLERANCE) ** (1 / shape[1]), _FORCED_INTERVALS * spans)
