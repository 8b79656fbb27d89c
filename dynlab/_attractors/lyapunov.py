"""The Lyapunov spectrum of the attractor that the model's start leads to."""

import time
from dataclasses import dataclass, field, replace
from threading import Event

import numpy as np

from continuation._core import Array
from dynlab._attractors.attractors import how_lost
from dynlab._attractors.describe import described
from dynlab._attractors.effort import AT_A_POINT
from dynlab._attractors.endings import BLOWS_UP, SLOW, UNBOUNDED
from dynlab._attractors.invariant_sets import CHAOS, LOST, UNDECIDED, InvariantSet
from dynlab._attractors.survey import Survey
from dynlab._attractors.tangent_runs import TangentRuns, rates_of
from dynlab._catalog import ModelSource, as_model
from dynlab._caveat import Caveat
from dynlab._errors import InputError, positive_number, whole_number
from dynlab._integrate.control import Status
from dynlab._parallel import threads_for
from dynlab._problem.naming import totals_of
from dynlab._problem.problem import HERE, Problem
from dynlab._problem.scaled import ScaledProblem
from dynlab._problem.warnings import warnings_of_frequencies, warnings_of_noise
from dynlab._progress import INTERRUPTED, interruptible, report
from dynlab._results.lyapunov import Convergence, Lyapunov
from dynlab._steady.scales import with_scales

DEFAULT_TOLERANCE, DEFAULT_MAX_TIME = 0.01, 120.0
_FIRST_BLOCK, _LONGER = 40, 0.15  # a block is this part of all steps so far
# Where the exponents are known exactly, QR runs only to be seen beside them: for so many steps, and with at
# most so many entries in its frame.
_STEPS_BESIDE_EXACT, _LARGEST_BESIDE_EXACT = 6000, 150
# Beyond this many entries the variational equations take too long to compile.
_LARGEST_FRAME = 20_000
# A positive exponent on a run that nothing else could tell is chaos once it has given this many e-folds.
_SUSTAINED = 50.0
_POINT = 1e-3  # a range this small, in the scaled variables, is one point
_KICK = 1e-6
# A frame of so few entries costs little more than one tangent. So the search looks at chaos with only a few
# copies, and the measurement, which is then twice as long, keeps watch for its end.
_SMALL_FRAME, _FEW_COPIES = 9, 8

_UNFINISHED = {
    "interrupted": f"{INTERRUPTED} before the tolerance was met.",
    "max_time": "The tolerance was not met in time. Raise max_time, or ask for fewer exponents.",
    "stalled": "A run could not be continued, so there are no exponents.",
}


@dataclass
class _Exponents:
    """The exponents within the face, and then the rates at which the absent populations would invade."""

    rates: Array
    errors: Array
    inside: int
    status: str = "converged"
    history: list[tuple[float, Array, Array]] = field(default_factory=list)

    @property
    def e_folds(self) -> float:
        """How far neighbours have parted over the whole measurement."""
        return float(self.rates[0] * self.history[-1][0]) if self.inside else 0.0


def _is_held_at_a_pole(found: InvariantSet, spectrum: _Exponents, size: int) -> bool:
    """A run that stays at one point while its neighbours flee is only stepping to and fro over a pole."""
    width = np.where(found.signs != 0, (found.high - found.low)[:size], 0.0).max()
    return found.reason == SLOW and width < _POINT and spectrum.e_folds > _SUSTAINED


def lyapunov(
    model: ModelSource,
    *,
    count: int | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    max_time: float = DEFAULT_MAX_TIME,
    seed: int = 0,
    jobs: int | None = None,
) -> Lyapunov:
    """The Lyapunov exponents of the attractor that the model's start leads to.

    Parameters
    ----------
    model : Model, str or path
        The equations, with their parameter values and starting state; or a built-in name, or a file.
    count : int, optional
        How many of the leading exponents to measure; by default all.
    tolerance : float, default 0.01
        The measurement goes on until each 95% error bar is below this part of the exponent itself, or of the
        largest positive one.
    max_time : float, default 120
        In seconds. After that, or after Ctrl-C, the result holds what was found so far.
    seed : int, default 0
        Of the random numbers. The same seed gives the same result.
    jobs : int, optional
        The number of cores to use; by default all. The result does not depend on it.

    Returns
    -------
    Lyapunov
        The exponents with their errors, and a verdict on the kind of attractor.

    Examples
    --------
    >>> import dynlab
    >>> result = dynlab.lyapunov(dynlab.load_model("henon"))
    >>> result.verdict, round(float(result.exponents[0]), 1)
    ('chaos', 0.4)
    """
    model = as_model(model)
    size = len(model.variables)
    wanted = size if count is None else whole_number(count, "count", 1)
    if wanted > size:
        raise InputError(f"count is {wanted}, but a model with {size} variables has only {size} exponents.")
    if wanted * size > _LARGEST_FRAME:
        raise InputError(
            f"{wanted} exponents of {size} variables would take too long. Ask for the leading ones: a count "
            f"of at most {max(1, _LARGEST_FRAME // size)}."
        )
    options = {
        "count": wanted,
        "tolerance": positive_number(tolerance, "tolerance"),
        "max_time": positive_number(max_time, "max_time"),
        "seed": whole_number(seed, "seed", 0),
    }
    rng, threads = np.random.default_rng(seed), threads_for(jobs)
    with interruptible() as interrupt, np.errstate(all="ignore"):
        scaled = ScaledProblem(with_scales(Problem.of(model, {}, periodic=False), HERE, rng), threads)
        effort = replace(AT_A_POINT, copies=_FEW_COPIES) if wanted * size <= _SMALL_FRAME else AT_A_POINT
        measurement = _Measurement(Survey(scaled, effort, rng, interrupt), options, rng, interrupt)
        return measurement.result()


class _Measurement:
    def __init__(
        self, survey: Survey, options: dict[str, float], rng: np.random.Generator, interrupt: Event
    ) -> None:
        self._survey, self._scaled, self._options = survey, survey.scaled, options
        self._rng = rng
        self._interrupt = interrupt
        self._warnings = warnings_of_frequencies(survey.scaled.problem) + warnings_of_noise(
            survey.scaled.problem
        )
        self._aperiodic = self._scaled.dynamics.is_aperiodic

    def result(self) -> Lyapunov:
        scaled, survey = self._scaled, self._survey
        start = scaled.members(scaled.problem.start[None], HERE)
        if self._aperiodic:
            found = InvariantSet(
                UNDECIDED, start, start.u[0], start.u[0], np.empty(0), reason="the forcing has no period"
            )
        else:
            found = self._past_transients(int(survey.follow(start, np.zeros(1, int))[0]))
        spectrum = None
        while found.kind != LOST and spectrum is None:
            spectrum, outlet = self._measure(found)
            if outlet >= 0:
                self._note_transient()
                found, spectrum = self._past_transients(outlet), None
        if spectrum is None:
            self._warnings.append(
                Caveat("escapes", f"The solution {how_lost(scaled, found)}, so it has no exponents.")
            )
            spectrum = _Exponents(
                np.empty(0), np.empty(0), 0, "blow_up" if found.reason in (BLOWS_UP, UNBOUNDED) else "stalled"
            )
        return self._record(found, spectrum)

    def _past_transients(self, position: int) -> InvariantSet:
        if (end := self._survey.past_transients(position)) != position:
            self._note_transient()
        return self._survey.catalogue.found[end]

    def _note_transient(self) -> None:
        text = "The run is chaotic only for a while. The exponents are those of where it then goes."
        self._warnings.append(Caveat("transient_chaos", text))

    def _measure(self, found: InvariantSet) -> tuple[_Exponents, int]:
        """Also where a copy settled, if the chaos did not last."""
        scaled, effort, absent = self._scaled, AT_A_POINT.within(self._scaled), found.signs == 0
        tangents = min(int(self._options["count"]), int((~absent).sum()))
        exact = None
        if found.spectrum is not None and np.isfinite(found.spectrum[0]).all():
            exact = _Exponents(*found.spectrum, inside=int((~absent).sum()))
            if not 0 < tangents * scaled.size <= _LARGEST_BESIDE_EXACT:
                return exact, -1
        regular = found.spectrum is not None
        count, kick = (4, 0.0) if regular else (effort.copies, _KICK)
        watch = TangentRuns(scaled, found.at, count, max(tangents, 1), kick, self._rng)
        least = _STEPS_BESIDE_EXACT if regular else 2 * effort.block // (1 + tangents * scaled.size // 40)
        watch.run(least // (8 if regular else 3))
        watch.forget()
        if found.kind == CHAOS and self._survey.effort.copies < effort.copies:
            least *= 2
        spectrum = self._converge(watch, found, tangents, least, exact is not None)
        if exact is not None:
            exact.history = spectrum.history
            return exact, -1
        if _is_held_at_a_pole(found, spectrum, scaled.size):
            return _Exponents(np.empty(0), np.empty(0), 0, "stalled"), -1
        if found.kind != CHAOS or self._interrupt.is_set():
            return spectrum, -1
        copies = watch.copies
        return spectrum, int(self._survey.settle(copies, np.zeros(len(copies), int)).max())

    def _converge(
        self, watch: TangentRuns, found: InvariantSet, tangents: int, least: int, only_least: bool
    ) -> _Exponents:
        tolerance, began, steps, returns = self._options["tolerance"], time.monotonic(), 0, 0.0
        spectrum = _Exponents(np.empty(0), np.empty(0), tangents)
        while True:
            block = int(min(max(_FIRST_BLOCK, _LONGER * steps), 2 * least))
            segment, steps = watch.run(block, found.section, keep=1), steps + block
            totals = np.concatenate(
                [watch.growth[..., :tangents], watch.change[..., found.signs == 0]], axis=2
            )
            (rates,), (errors,) = rates_of(totals, watch.elapsed)
            elapsed, returns = float(watch.elapsed.mean()), returns + segment.count.mean()
            if (segment.status != Status.PAUSED).any() or not np.isfinite(rates).all():
                return _Exponents(np.empty(0), np.empty(0), 0, "stalled")
            spectrum.rates, spectrum.errors = rates, errors
            spectrum.history.append((elapsed, rates, errors))
            # Without chaos, the pace of the returns is the measure of a zero exponent.
            pace = rates[0] if rates[0] > errors[0] else 0.1 * returns / elapsed or np.abs(rates).max()
            excess = (errors / (tolerance * np.maximum(np.abs(rates), pace))).max()
            report("measuring exponents", min(steps / least, excess**-2, 1.0), 1.0)
            if steps >= least and (only_least or excess <= 1):
                return spectrum
            if self._interrupt.is_set() or time.monotonic() - began > self._options["max_time"]:
                spectrum.status = "interrupted" if self._interrupt.is_set() else "max_time"
                return spectrum

    def _verdict(self, found: InvariantSet, spectrum: _Exponents) -> str:
        if not spectrum.rates.size:
            if found.kind == UNDECIDED:
                self._warnings.append(Caveat("undecided", f"The run is undecided: {found.reason}."))
            return UNDECIDED
        positive = bool(spectrum.inside) and spectrum.rates[0] > spectrum.errors[0] and found.spectrum is None
        if found.kind == UNDECIDED:
            chaos = positive and spectrum.e_folds > _SUSTAINED
            opening = (
                "The chaos is not confirmed as an attractor"
                if chaos
                else "The kind of attractor is undecided"
            )
            self._warnings.append(Caveat("undecided", f"{opening}: {found.reason}."))
            return CHAOS if chaos else UNDECIDED
        if positive != (found.kind == CHAOS):
            text = f"The run looked like {found.kind}, but its largest exponent does not bear that out."
            self._warnings.append(Caveat("undecided", text))
            return UNDECIDED
        return found.kind

    def _record(self, found: InvariantSet, spectrum: _Exponents) -> Lyapunov:
        scaled, problem, count = self._scaled, self._scaled.problem, int(self._options["count"])
        unit, verdict = scaled.time_units(found.at)[0], self._verdict(found, spectrum)
        invades = (spectrum.rates > spectrum.errors) & (np.arange(len(spectrum.rates)) >= spectrum.inside)
        names = np.array(problem.reduction.equations.variables)[found.signs == 0]
        if invades.any():
            text = (
                f"{', '.join(names[invades[spectrum.inside :]])} is absent at the start and could "
                "invade. That gives a positive exponent, which is no sign of chaos."
            )
            self._warnings.append(Caveat("invader_absent", text))
        if problem.reduction.totals and spectrum.rates.size:
            text = "Each conserved total gives an exponent of zero, which the dimension leaves out."
            self._warnings.append(Caveat("conserved_total", text))
        if spectrum.status in _UNFINISHED and found.kind != LOST:
            self._warnings.append(Caveat(spectrum.status, _UNFINISHED[spectrum.status]))
        zeros = np.zeros(len(problem.reduction.totals) if spectrum.rates.size else 0)

        def leading(rates: Array, errors: Array, order: Array) -> tuple[Array, Array]:
            return np.append(rates, zeros)[order[:count]] / unit, np.append(errors, zeros)[
                order[:count]
            ] / unit

        exponents, errors = leading(
            spectrum.rates, spectrum.errors, np.argsort(-np.append(spectrum.rates, zeros))
        )
        history = spectrum.history
        order = np.argsort(-np.append(history[-1][1], zeros)) if history else np.empty(0, int)
        estimates = np.array([leading(*entry[1:], order) for entry in history]).reshape(
            len(history), 2, min(count, len(order))
        )
        # The exponents that were not measured lie below the last one that was.
        complete = spectrum.inside == np.count_nonzero(found.signs)
        lowest = -np.inf if complete or not spectrum.inside else spectrum.rates[spectrum.inside - 1]
        known = ~invades & (spectrum.rates >= lowest)
        return Lyapunov(
            warnings=tuple(dict.fromkeys(self._warnings)),
            model=problem.model,
            options=self._options,
            status=spectrum.status,
            verdict=verdict,
            exponents=exponents,
            errors=errors,
            dimension=None
            if verdict == UNDECIDED
            else kaplan_yorke(spectrum.rates[known], spectrum.errors[known], complete),
            convergence=Convergence(
                time=np.array([entry[0] * unit for entry in history]),
                exponents=tuple(estimates[:, 0].T),
                errors=tuple(estimates[:, 1].T),
            ),
            attractor=described(scaled, [found])[0] if found.kind != LOST and not self._aperiodic else None,
            totals=totals_of(problem),
        )


def kaplan_yorke(rates: Array, errors: Array, complete: bool) -> float | None:
    """The dimension in which volumes neither grow nor shrink (Kaplan and Yorke 1979), if it is reached."""
    rates = np.sort(np.where(np.abs(rates) > errors, rates, 0.0))[::-1]
    sums = np.cumsum(rates)
    j = int((sums >= 0).sum())
    if j == len(rates):
        return float(j) if complete and j else None
    return float(j + (sums[j - 1] / -rates[j] if j else 0.0))
