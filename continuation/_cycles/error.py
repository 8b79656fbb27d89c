"""Into how many intervals each one of a cycle's mesh should be divided."""

from typing import TYPE_CHECKING

import numpy as np

from continuation._core import Array, row_maxima

if TYPE_CHECKING:
    from continuation._cycles.flows import Cycles, Monodromy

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


@np.errstate(all="ignore")
def refinement_factors(
    cycles: "Cycles", u: Array, jacobians: Array, monodromy: "Monodromy", trustworthy: bool
) -> Array:
    """`jacobians` are those at every node under forcing, and else at each interval's middle one.

    The multipliers are `trustworthy` if they agree with the trace.
    """
    refinement = np.full(len(cycles.mesh), 0.5)
    if len(cycles.scale):
        middle = jacobians[:, jacobians.shape[1] // 2]
        refinement = np.maximum(refinement, _of_the_orbit(cycles, u, middle, monodromy, trustworthy))
    if cycles.field.forced:
        refinement = np.maximum(refinement, _of_the_forcing(cycles, u, jacobians))
    return refinement


def _of_the_orbit(
    cycles: "Cycles", u: Array, jacobians: Array, monodromy: "Monodromy", trustworthy: bool
) -> Array:
    mesh, flow, period, several = cycles.mesh_at(u), monodromy.flow, cycles.period(u), cycles.multipliers > 1
    scheme, spans = mesh.scheme, period * mesh.lengths
    degree, earlier = len(scheme.nodes), np.concatenate([flow[-1:], flow[:-1]])
    # The polynomial's slope jumps at a mesh point, by an amount proportional to the error after it.
    defect = np.abs(
        scheme.slopes[0] @ mesh.closed(cycles.values(u), cycles.winding)
        - spans[:, None] * earlier * cycles.scale
    )
    accuracy = np.where(cycles.field.logarithmic, 1.0, cycles.scale) * _MESH_TOLERANCE
    # A very unstable cycle magnifies the mesh's error, and may so be led onto a neighbouring branch.
    accuracy *= np.exp(-min(max(cycles.instability - 4, 0), 7) * several)
    refinement = (scheme.error_constant * row_maxima(defect / accuracy)) ** (1 / (degree + 1))
    modes = np.linalg.eigvals(jacobians)
    sizes = np.abs(modes)
    if several and not cycles.field.forced:
        speeds = np.sqrt(np.einsum("ji,ji->j", flow, flow))
        # The trivial multiplier: each transfer matrix must carry the flow's vector into the next one.
        slip = row_maxima(np.abs(np.einsum("jic,jc->ji", monodromy.transfers, earlier) - flow))
        # Fast modes turn the least error of the state into one of the flow.
        allowed = _FLOW_TOLERANCE * (speeds + 1e-6 * speeds.max() + 1e-4 * row_maxima(sizes))
        refinement = np.maximum(refinement, (slip / allowed) ** (1 / (2 * degree)))
    # Modes that grow or swing must be resolved. The weight fades out smoothly, lest the mesh flicker.
    if trustworthy:
        sizes = np.minimum(np.maximum(modes.real + 1.3 * np.abs(modes.imag), 0.0), sizes)
        # Not so a swing that dies far faster than anything on the cycle grows, as in a food web.
        dead = max(_DEAD_DECAY / period, _DEAD_RATIO * modes.real.max())
        sizes *= np.minimum(np.maximum(2 + modes.real / dead, 0.0), 1.0)
    return np.maximum(refinement, spans * row_maxima(sizes) / _LONGEST_SPAN)


def _of_the_forcing(cycles: "Cycles", u: Array, jacobians: Array) -> Array:
    """The state may stand still while the growth of disturbances and invaders follows the seasons."""
    mesh, spans = cycles.mesh_at(u), cycles.period(u) * cycles.mesh_at(u).lengths
    invasion = cycles.field.invasion(cycles.nodes(u), u[cycles.first_parameter :], cycles.setting(u))
    parts = (jacobians * cycles.scale / cycles.scale[:, None], invasion)
    rates = np.concatenate(
        [part.reshape(*mesh.times.shape, part.size // mesh.times.size) for part in parts], axis=2
    )
    tails = np.abs(mesh.scheme.highest_term @ rates) / (1 + 1e-2 * np.abs(rates).max(axis=1))
    growth = spans * tails.max(axis=1, initial=0.0)
    return np.maximum(
        (growth / _FORCING_TOLERANCE) ** (1 / len(mesh.scheme.nodes)), _FORCED_INTERVALS * spans
    )
