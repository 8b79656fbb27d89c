"""What the tests of one series say, in plain words."""

from collections.abc import Mapping, Sequence

from dynlab._results.signals import Indicator, MeanShift
from dynlab._signals.steps import LEVEL, Steps
from dynlab._tables.signals import moment_text


def verdict(
    shifts: Sequence[MeanShift],
    found: Steps,
    skewed: bool,
    indicators: Mapping[str, Indicator],
    message: str | None,
) -> str:
    if not shifts:
        mean = "No shift in the mean was found."
        if found.trend:
            mean = "The mean changes gradually, and no abrupt shift was found."
        return f"{mean} {message or _warning(indicators)}"
    moves = [
        f"{'up' if shift.size > 0 else 'down'} by {float(f'{abs(shift.size):.3g}'):g} at "
        f"{moment_text(shift.time)}"
        for shift in shifts
    ]
    listed = f"{', '.join(moves[:-1])} and {moves[-1]}" if moves[1:] else moves[0]
    advice = (
        "The indicators span the shift, which distorts them. To see whether they gave a warning, use "
        f"--until {moment_text(shifts[0].earliest)}."
    )
    weak = " A slow drift under errors of measurement would fit about as well, so this is weak evidence."
    doubts = weak if found.doubtful else ""
    doubts += (
        " The values are skewed, and then a burst can pass for a shift: check with --log." if skewed else ""
    )
    return (
        f"The mean shifts {listed}{', and also changes gradually' if found.trend else ''}.{doubts} "
        f"{message or advice}"
    )


def _warning(indicators: Mapping[str, Indicator]) -> str:
    pair = {name: indicators[name].p_value for name in ("variance", "autocorrelation")}
    rising, others = (
        [name for name, p in pair.items() if p is not None and (p <= LEVEL) == rises]
        for rises in (True, False)
    )
    if len(rising) == 2:
        return (
            "Variance and autocorrelation both rise, as they do when recovery slows before a tipping point. "
            "That is a warning, not a proof."
        )
    if len(rising + others) < 2:
        return (
            "The sampling is too uneven to judge both variance and autocorrelation"
            + (f", but the {''.join(rising)} rises." if rising else "")
            + ("" if rising else ".")
        )
    if rising:
        return f"The {rising[0]} rises, but not clearly the {others[0]}: the evidence for a warning is mixed."
    return (
        "Neither variance nor autocorrelation rises beyond chance, so there is no early warning. "
        "A shift can come without one."
    )
