"""What varies during a run: ramps, drivers, draws and white noise, as breaks for the integrator."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from continuation._core import Array
from dynlab._compiler.compiled_model import Chart, compile_model
from dynlab._errors import InputError, finite_number, positive_number, unknown, whole_number
from dynlab._integrate.breaks import Breaks
from dynlab._model.model import Model
from dynlab._simulate.drivers import Driver

DRAWS = ("signed", "recentred", "clipped")
# Random numbers come in blocks, each from a seed of its own, so that they do not depend on how a
# run is cut up.
_BLOCK = 4096
_VALUES_AT_ONCE, _MAP_STEPS_AT_ONCE, _MOST_BREAKS = 200_000, 1_000_000, 1e10


@dataclass(frozen=True)
class Variability:
    """The options of `simulate`, checked."""

    ramp: dict[str, tuple[float, ...]]
    redraw: dict[str, float]
    interval: float | None
    draws: str
    noise: dict[str, float]
    relative_noise: dict[str, float]
    noise_step: float | None
    discard: float | None
    replicates: int
    seed: int

    @classmethod
    def of(cls, model: Model, until: float, **given: Any) -> "Variability":
        def table(option: str, kind: str, read: Any) -> dict[str, Any]:
            entries = given[option] or {}
            if not isinstance(entries, Mapping):
                raise InputError(f"{option} must map names of {kind} to values, not {entries!r}.")
            for name in entries:
                model._require(str(name), kind)
            return {str(name): read(entry, f"the {option} of {name}") for name, entry in entries.items()}

        def optional(option: str, read: Any) -> Any:
            return None if given[option] is None else read(given[option], option)

        if white := model._noise:
            if given["interval"] not in (None, white["step"]):
                raise InputError(
                    f"the model's noise is drawn every {white['step']:g}, so interval must be that too."
                )
            deviations = dict.fromkeys(white["parameters"], white["step"] ** -0.5)
            given |= {
                "redraw": deviations | table("redraw", "parameters", _not_negative),
                "interval": white["step"],
            }
        self = cls(
            table("ramp", "parameters", _knots),
            table("redraw", "parameters", _not_negative),
            optional("interval", positive_number)
            or (1.0 if model._equations.dynamics.is_map and given["redraw"] else None),
            given["draws"],
            table("noise", "variables", _not_negative),
            table("relative_noise", "variables", _not_negative),
            optional("noise_step", positive_number),
            optional("discard", _not_negative),
            whole_number(given["replicates"], "replicates", 1),
            whole_number(given["seed"], "seed", 0),
        )
        self._check(model, until)
        return self

    def _check(self, model: Model, until: float) -> None:
        if self.draws not in DRAWS:
            raise InputError(unknown("kind of draws", str(self.draws), DRAWS))
        if bool(self.redraw) != bool(self.interval) or (self.draws != DRAWS[0] and not self.redraw):
            raise InputError(
                "a parameter to redraw needs the interval between draws, and interval and draws need such "
                "a parameter."
            )
        if self.noise_step and (not self.noisy or model._equations.dynamics.is_map):
            raise InputError("noise_step is for a flow with noise.")
        if self.replicates > 1 and not self.random:
            raise InputError("replicates would all be alike. Add noise, or a parameter to redraw.")
        if (self.discard or 0.0) >= until:
            raise InputError(f"discard = {self.discard:g} leaves nothing of a run until {until:g}.")
        if until / min(self.interval or until, self.noise_step or until) > _MOST_BREAKS:
            raise InputError(f"that asks for more than {_MOST_BREAKS:.0e} draws; space them further apart.")
        if model._equations.dynamics.is_map and not all(
            float(x or 0).is_integer() for x in (self.interval, self.discard)
        ):
            raise InputError("a map moves in whole steps, so interval and discard must be whole numbers.")
        for name in self.ramp:
            model._require_undriven(name)
        for name, entry in model._drivers.items():
            driver = Driver(entry)
            if driver.linear and name in self.redraw and self.draws != "signed":
                raise InputError(f"{self.draws} draws need a table in steps, but that of {name} is linear.")
            if until / driver.spacing > _MOST_BREAKS:
                raise InputError(
                    f"the table of {name} would have more than {_MOST_BREAKS:.0e} breaks in this run."
                )
        means = {name: entry["values"] for name, entry in model._drivers.items()} | self.ramp
        for name in self.redraw if self.draws == "recentred" else ():
            if min(means.get(name, [model.parameters[name]])) <= 0:
                raise InputError(
                    f"recentred draws are never negative, so the mean of {name} must be above zero."
                )

    @property
    def noisy(self) -> tuple[str, ...]:
        return tuple({**self.noise, **self.relative_noise})

    @property
    def random(self) -> bool:
        return bool(self.redraw or self.noisy)

    def __bool__(self) -> bool:
        return bool(self.random or self.ramp or self.discard is not None)


def _not_negative(value: Any, what: str) -> float:
    if (number := finite_number(value, what)) < 0:
        raise InputError(f"{what} must not be negative, but is {number:g}.")
    return number


def _knots(value: Any, what: str) -> tuple[float, ...]:
    if isinstance(value, str) or not np.iterable(value) or len(value := list(value)) < 2:
        raise InputError(f"{what} must be two values or more, from the first to the last, not {value!r}.")
    return tuple(finite_number(entry, f"each value of {what}") for entry in value)


def recentred(mean: Array, deviation: float) -> Array:
    """The m at which max(m + deviation*z, 0) has this mean. Newton's method falls to it from above."""
    x = target = mean / deviation
    for _ in range(200):
        step = (x * ndtr(x) + np.exp(-x * x / 2) / np.sqrt(2 * np.pi) - target) / ndtr(x)
        x = x - step
        if (np.abs(step) < 1e-13 * (1 + np.abs(x))).all():
            break
    return x * deviation


class Schedule:
    """One replicate's course.

    A flow is kicked in the middle of each `noise_step`, and a map after each step.
    """

    def __init__(
        self, model: Model, plan: Variability, until: float, noise_step: float, replicate: int
    ) -> None:
        self._model = model
        self.plan = plan
        self._until = until
        self._step = noise_step
        self._replicate = replicate
        self._drivers = {name: Driver(entry) for name, entry in model._drivers.items()}
        self._varied = tuple({**plan.ramp, **self._drivers, **plan.redraw})
        linear = (name for name, driver in self._drivers.items() if driver.linear)
        self.ramped = (*(name for name in plan.ramp if name not in plan.redraw), *linear)
        self._first_kick = 1.0 if model._equations.dynamics.is_map else 0.5
        self.low = np.full(len(model.variables), np.inf)
        self.reflections = np.zeros(len(model.variables), np.int64)

    def _normals(self, stream: int, counts: Array) -> Array:
        normals = np.empty(len(counts))
        for block in np.unique(counts // _BLOCK).tolist():
            rng = np.random.default_rng([self.plan.seed, self._replicate, stream, block])
            own = counts // _BLOCK == block
            normals[own] = rng.standard_normal(_BLOCK)[counts[own] % _BLOCK]
        return normals

    def _ramp(self, name: str, times: Array) -> tuple[Array, Array]:
        """The offset and slope from each time on."""
        if name in self._drivers:
            return self._drivers[name].lines(times)
        knots = np.array(self.plan.ramp.get(name, [self._model.parameters[name]] * 2))
        span = self._until / (len(knots) - 1)
        k = np.clip(_counted(times, span), 0, len(knots) - 2)
        slopes = np.diff(knots)[k] / span
        return knots[k] - slopes * k * span, slopes

    def _offsets(self, name: str, times: Array) -> Array:
        plan = self.plan
        if name not in plan.redraw:
            return self._ramp(name, times)[0]
        assert plan.interval
        counts, deviation = _counted(times, plan.interval), plan.redraw[name]
        middles = np.minimum((counts + 0.5) * plan.interval, self._until)
        offsets, slopes = self._ramp(name, middles)
        # A table goes on beneath the draws, whereas a ramp is held with them.
        mean = self._ramp(name, times)[0] if name in self._drivers else offsets + slopes * middles
        if plan.draws == "recentred" and deviation:
            means, which = np.unique(mean, return_inverse=True)
            mean = recentred(means, deviation)[which]
        values = mean + deviation * self._normals(list(self._model.parameters).index(name), counts)
        return values if plan.draws == "signed" else np.maximum(values, 0.0)

    def values(self, times: Array) -> dict[str, Array]:
        """Of the parameters that vary."""
        rises = {name: self._ramp(name, times)[1] * times for name in self.ramped}
        return {name: self._offsets(name, times) + rises.get(name, 0.0) for name in self._varied}

    def _settings(self, times: Array) -> tuple[Array, Array]:
        names = list(self._model.parameters)
        slots = [*map(names.index, self._varied), *range(len(names), len(names) + len(self.ramped))]
        columns = [self._offsets(name, times) for name in self._varied]
        columns += [self._ramp(name, times)[1] for name in self.ramped]
        return np.array(slots, np.int64), np.ascontiguousarray(
            np.reshape(columns, (len(slots), len(times))).T
        )

    @property
    def first_parameters(self) -> dict[str, float]:
        """Those of the `driven` equations, at time zero."""
        values = np.append(list(self._model.parameters.values()), np.zeros(len(self.ramped)))
        slots, settings = self._settings(np.zeros(1))
        values[slots] = settings[0]
        return {str(k): value for k, value in enumerate(values.tolist())}

    def breaks_after(self, time: float) -> Breaks:
        plan, model, discrete = self.plan, self._model, self._model._equations.dynamics.is_map
        spacings = (driver.spacing for driver in self._drivers.values())
        spacing = min(plan.interval or np.inf, self._step if plan.noisy else np.inf, *spacings)
        reach = spacing * max(_VALUES_AT_ONCE // (1 + len(plan.noisy) + len(self._varied)), 16)
        end = min(self._until, time + (min(reach, _MAP_STEPS_AT_ONCE) if discrete else reach))

        def evenly(spacing: float, first: float = 0.0) -> tuple[Array, Array]:
            counts = np.arange(max(int(time / spacing) - 2, 0), int(end / spacing) + 2)
            times = (counts + first) * spacing
            inside = (time < times) & (times <= end)
            return times[inside], counts[inside]

        kicks, counts = (
            evenly(self._step, self._first_kick) if plan.noisy else (np.empty(0), np.empty(0, int))
        )
        parts: list[Any] = [kicks, [end], [plan.discard] if time < (plan.discard or 0.0) <= end else []]
        parts += [evenly(plan.interval)[0]] if plan.interval else []
        corners = [driver.corners(time, end) for driver in self._drivers.values()]
        for name in self.ramped:
            if name in plan.ramp:
                corners.append(evenly(self._until / (len(plan.ramp[name]) - 1))[0])
        parts += [np.minimum(_next_steps(own), end) if discrete else own for own in corners]
        times, variables = np.unique(np.concatenate(parts)), list(model.variables)
        times = times[times > time]
        stretches, shifts = np.zeros((2, len(times), len(plan.noisy)))
        rows, noisy = np.searchsorted(times, kicks), np.array([*map(variables.index, plan.noisy)], np.int64)
        for j, name in enumerate(plan.noisy):
            stream = len(model.parameters) + 2 * int(noisy[j])
            if size := plan.noise.get(name, 0.0) * self._step**0.5:
                shifts[rows, j] = size * self._normals(stream, counts)
            # A factor whose mean is 1, as for Ito.
            if size := plan.relative_noise.get(name, 0.0) * self._step**0.5:
                stretches[rows, j] = size * self._normals(stream + 1, counts) - size**2 / 2
        reflected = np.array(model._equations.nonnegative)[noisy]
        (slots, values), size, restart = self._settings(times), len(variables), plan.discard or 0.0
        return Breaks(
            times,
            slots,
            values,
            noisy,
            stretches,
            shifts,
            reflected,
            size,
            restart,
            self.low,
            self.reflections,
        )


def _next_steps(times: Array) -> Array:
    """The first whole steps from these times on. One that rounding may have missed is listed too."""
    return np.append(np.ceil(times), np.ceil(times * (1 - 1e-14)))


def _counted(times: Array, spacing: float) -> Array:
    """The whole spacings in each time, where a multiple counts whatever its rounding."""
    return np.floor(times / spacing * (1 + 1e-14)).astype(np.int64)


@np.errstate(all="ignore")
def response_rate(model: Model, plan: Variability, rows: Array, varied: Mapping[str, Array]) -> float:
    """How fast a kick changes, at most, in nine of ten of these rows of state and time.

    A variable's own decay counts, and the swings through any one other variable. Both are free of units.
    """
    compiled, n = compile_model(model._equations), len(model.variables)
    linear = compiled.linearization(Chart.PLAIN, tuple(varied))
    sides = np.zeros((len(rows), compiled.switch_count if varied else 0))
    entries = linear.function(
        np.column_stack([rows, *varied.values(), sides]), compiled.shared(model.parameters)
    )[:, n:]
    places = {
        pair: k for k, pair in enumerate(zip(linear.rows.tolist(), linear.columns.tolist(), strict=True))
    }
    squares = np.zeros((len(rows), n))
    for (i, j), k in places.items():
        if (j, i) in places:
            squares[:, i] += np.abs(entries[:, k] * entries[:, places[j, i]])
    rates = np.sqrt(squares[:, [list(model.variables).index(name) for name in plan.noisy]].max(axis=1))
    rates = rates[np.isfinite(rates)]
    return max(
        float(np.quantile(rates, 0.9)) if len(rates) else 0.0,
        max(plan.relative_noise.values(), default=0.0) ** 2,
    )
