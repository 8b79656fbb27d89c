"""A step of DOP853 on lanes. It takes any model. The rules of its control are those of `dop853.advance`."""

from collections.abc import Callable

from scipy.integrate import DOP853

from dynlab._compiler.lanes import Phase
from dynlab._integrate import dop853
from dynlab._integrate.ensembles.lane_memory import SUMS, Each, Formulas, Lane, Read, landing, phase_of


def attempt(rates: Phase, count: int, controlled: int) -> list[Phase]:
    phases = [phase_of(lambda read: landing(read, read(Lane.STEP)))]
    for s in range(1, 13):
        phases += [phase_of(_stage(s), count), rates]
    return [*phases, phase_of(_errors, controlled), phase_of(lambda read: _judge(read, controlled))]


def _stage(s: int) -> Callable[[Read], Formulas]:
    """Keep the rate of stage s - 1, and go to stage s."""

    def formulas(read: Read) -> Formulas:
        *earlier, last = dop853.WEIGHTS[s - 1]
        h, newest = read(Lane.SIZE), read(Each.RATE if s > 1 else Each.STAGE)
        total = sum(weight * read(Each.STAGE + j) for j, weight in enumerate(earlier))
        return [
            (Each.TRIAL, read(Each.VALUE) + h * total + (h * last) * newest),
            (Lane.STAGE_TIME, read(Lane.TIME) + h * DOP853.C[s] if s < 11 else read(Lane.END)),
            *([(Each.STAGE + s - 1, newest)] if s > 1 else []),
            *([(Each.LAST_TRIAL, read(Each.TRIAL))] if s == 12 else []),
        ]

    return formulas


def _errors(read: Read) -> Formulas:
    u, end, rates = read(Each.VALUE), read(Each.TRIAL), [read(Each.STAGE + j) for j in range(12)]
    weight = (read(Each.FLOOR) + read(Each.RELATIVE) * u.apply("abs").at_least(end.apply("abs"))) ** -1
    per_rate = weight * read(Lane.SIZE)
    terms = (
        *(
            (per_rate * sum(k * e for k, e in zip(rates, row, strict=False))) ** 2
            for row in (DOP853.E5, DOP853.E3)
        ),
        (per_rate * (read(Each.RATE) - rates[11])) ** 2,
        (weight * (end - read(Each.LAST_TRIAL))) ** 2,
    )
    return [(slot, read(slot) + term) for slot, term in zip(SUMS[:4], terms, strict=True)]


def _judge(read: Read, count: int) -> Formulas:
    fifth, third, rate_change, state_change = map(read, SUMS[:4])
    h, last_error, most_growth = read(Lane.SIZE), read(Lane.LAST_ERROR), read(Lane.MOST_GROWTH)
    # This term only passes on what is not finite at the step's end.
    broken = 1e-40 + 1e-200 * (rate_change + state_change)
    squared = fifth**2 / (count * (fifth + 0.01 * third) + 1e-300) + broken
    fits, error = squared < 1.0, 0.5 * squared.apply("rough_log2")
    steady = 0.03 * last_error - 0.12 * error
    foreseen = (h / read(Lane.LAST_SIZE)).apply("rough_log2") + 0.125 * (last_error - 2 * error)
    change = fits.choose(steady.at_most(foreseen), -0.125 * error).at_least(-2.2)
    stable = (dop853.STABLE_STEP**2 * state_change / (rate_change + 1e-300)).apply("sqrt")
    most = (rate_change > 0.0).choose(stable.at_least(1.0).at_most(most_growth), most_growth)
    regular = fits * (read(Lane.END) < read(Lane.STOP))
    return [
        (Lane.FITS, fits),
        (Lane.LIMITED, rate_change > dop853.STIFF_STEP**2 * state_change),
        (Lane.PROPOSED, h * (0.92 * (0.6931 * change).apply("exp")).at_most(most)),
        (Lane.MOST_GROWTH, fits.choose(dop853.MOST_GROWTH, 1.0)),
        (Lane.LAST_ERROR, regular.choose(error.at_least(-13.0), last_error)),
        (Lane.LAST_SIZE, regular.choose(h, read(Lane.LAST_SIZE))),
    ]
