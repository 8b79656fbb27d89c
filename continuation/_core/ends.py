"""Why a branch stops, and the failure that the tracer turns into such a reason."""

from enum import StrEnum


class End(StrEnum):
    """Why a branch stops. Each member is also the text of its name in lower case.

    Examples
    --------
    >>> import continuation
    >>> continuation.follow_equilibrium(lambda x, p: p - x, 1.0, 1.0, (0, 2)).ends == ("window", "window")
    True
    """

    WINDOW = "window"  # it left the parameter window
    CLOSED = "closed"  # it came back to its start
    BOUNDARY = "boundary"  # it left the meaningful states
    UNBOUNDED = "unbounded"  # a variable grows without limit
    JOINED = "joined"  # it ran into a branch that was traced before
    # At a special point of that type.
    BRANCH_POINT = "branch_point"
    BRANCH_POINT_OF_CYCLES = "branch_point_of_cycles"
    HOPF = "hopf"
    PERIOD_DOUBLING = "period_doubling"
    TORUS = "torus"  # at the tip of a resonance tongue
    HOMOCLINIC = "homoclinic"
    HETEROCLINIC = "heteroclinic"
    SNIC = "snic"
    BORDER_COLLISION = "border_collision"
    CENTRE = "centre"  # at the point of codimension two that is last on the curve
    # By a rule or a budget: the branch itself goes on.
    SNAKING = "snaking"  # the same two folds repeat as the period grows
    DIVERGING_PERIOD = "diverging_period"  # the period grows while both parameters stand still
    NEUTRAL = "neutral"  # the parameter stands still, and the solutions neither attract nor repel
    MAX_INSTABILITY = "max_instability"  # a doubled cycle became strongly unstable
    MAX_PERIOD = "max_period"
    MAX_STEPS = "max_steps"
    MAX_TIME = "max_time"
    INTERRUPTED = "interrupted"
    # By a failure.
    SWITCH = "switch"  # it meets a switch in a way that cannot be followed, as where sliding begins
    MAX_MESH = "max_mesh"  # the cycle needs more mesh intervals than are allowed
    NO_CONVERGENCE = "no_convergence"  # Newton's method failed at the smallest step
    # By further rules.
    CANARD = "canard"  # the cycle changes its shape at one value of the parameter, up to rounding
    MAX_EFFORT = "max_effort"  # a cycle that repels, or makes no headway, has had its share of the work


# A branch of cycles that ends so has shrunk onto a simpler branch.
COLLAPSES = (End.HOPF, End.PERIOD_DOUBLING, End.BRANCH_POINT_OF_CYCLES, End.BRANCH_POINT)


class Unsolved(ArithmeticError):
    """A point that was needed could not be computed. Within a branch, that becomes a named end or a doubt.

    Examples
    --------
    >>> import continuation
    >>> try:
    ...     continuation.follow_equilibrium(lambda x, p: 1 + x**2, 1.0, 1.0, (0, 2))
    ... except continuation.Unsolved as reason:
    ...     print(reason)
    Newton's method did not converge
    """
