"""The tables of a model from a Python function."""

import contextlib
import inspect
import io
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from types import CodeType
from typing import Any

import numpy as np

from dynlab._errors import InputError, finite_number
from dynlab._model.tracing.arrays import traced
from dynlab._model.tracing.branching import NoRates, through_all
from dynlab._model.tracing.conventions import Convention, no_reading, readings, require_same_order
from dynlab._model.tracing.expressions import Again, Trace, is_scalar
from dynlab._model.tracing.quantities import entry_names, is_numbers, value_of, written_out
from dynlab._model.tracing.refusals import place_of_error, refusal
from dynlab._model.tracing.surroundings import Ambient, Surroundings
from dynlab._model.tracing.writing import written

_GENERIC_TIME = 3.0  # a whole number, for a map


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """The function is called at states that its author never meant."""
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


class RateFunction:
    """A function with the variables and parameters that its user names."""

    def __init__(self, function: Callable[..., Any], variables: Any, parameters: Any) -> None:
        try:
            inspect.signature(function)
        except ValueError:
            raise InputError(
                f"the arguments of {function!r:.60} cannot be read. Give a Python function."
            ) from None
        parameters = _defaults_of(function) if parameters is None else parameters
        for key, table in (("variables", variables), ("parameters", parameters)):
            if not isinstance(table, Mapping) or (key == "variables" and not table):
                raise InputError(
                    f'a function needs its {key} by name, as in {key}={{"a": 1.0, "b": np.ones(3)}}.'
                )
        self.name = getattr(function, "__name__", "").strip("<>").removesuffix("lambda")
        self._function, self._trace = function, Trace()
        self._given_variables = {str(name): entry for name, entry in variables.items()}
        self._given_parameters = {str(name): entry for name, entry in parameters.items()}
        self.variables = {name: value_of(entry) for name, entry in self._given_variables.items()}
        self.parameters = {name: value_of(entry) for name, entry in self._given_parameters.items()}
        starts = written_out(self.variables)
        self.start = np.array(
            [finite_number(x, "the value", ("variables", name)) for name, x in starts.items()]
        )
        self._names = list(starts)
        self._lists_as_given, self._unplaced = True, list[str]()
        with quietly():
            try:
                self._convention = self._chosen_convention()
            except InputError:
                if not any(isinstance(entry, list | tuple) for entry in self._given_parameters.values()):
                    raise
                self._lists_as_given = False  # the function may need arrays in their place
                self._convention = self._chosen_convention()
        require_same_order(function, self._convention, list(self.variables))

    @property
    def free_parameters(self) -> list[str]:
        """Those that become the model's."""
        return [
            name
            for name, x in self.parameters.items()
            if is_numbers(x) and name not in self._trace.structural
        ]

    def tables(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Those that replace the `given` arguments of a model."""
        with quietly():
            rates = self._traced_rates()
        parameters = written_out({name: self._given_parameters[name] for name in self.free_parameters})
        counts = {
            name: x
            for name, x in self.parameters.items()
            if name in self._trace.structural and not np.ndim(x)
        }
        if not isinstance(given["definitions"] or {}, Mapping):
            raise InputError("expected a table of NAME = VALUE entries.", ("definitions",))
        definitions = counts | dict(given["definitions"] or {})
        taken = {*self._names, *parameters, *map(str, definitions)}

        def fresh(name: str) -> str:
            while name in taken:
                name += "_"
            taken.add(name)
            return name

        texts, shared = written(rates, fresh)
        tables = {
            "name": given["name"] or self.name,
            "equations": dict(zip(self._names, texts, strict=True)),
            "variables": written_out(self._given_variables),
            "parameters": parameters,
            "definitions": definitions | shared,
        }
        for key in ("nonnegative", "amounts"):
            if isinstance(given[key], list | tuple | set):
                shapes = {str(name): np.shape(self.variables.get(str(name), 0)) for name in given[key]}
                tables[key] = [entry for name, shape in shapes.items() for entry in entry_names(name, shape)]
        return tables

    def rates(self, time: float, state: np.ndarray, values: Mapping[str, Any]) -> np.ndarray:
        """The function's own, as numbers."""
        return self._numbers(self._convention, time, state, values)

    def _numbers(
        self, convention: Convention, time: float, state: np.ndarray, values: Mapping[str, Any]
    ) -> np.ndarray:
        values = {
            name: self._as_given(name, x.copy()) if isinstance(x, np.ndarray) else x
            for name, x in values.items()
        }
        ambient, function = {name: values[name] for name in convention.ambient}, self._function
        if ambient:
            function = Surroundings(Ambient(ambient, self.parameters, self._unplaced), None, {}).adapted(
                function
            )
        result = self._flat(self._called(convention, function, time, state.copy(), values))
        return np.array([np.nan if isinstance(x, complex) else x for x in result], float)

    def _as_given(self, name: str, array: np.ndarray) -> Any:
        """For a list or a matrix, + and * mean something else than for an array."""
        given = self._given_parameters[name]
        if isinstance(given, list | tuple) and self._lists_as_given:
            rows = (
                row if not np.ndim(own) or isinstance(own, np.ndarray) else row.tolist()
                for row, own in zip(array, given, strict=True)
            )
            return type(given)(*rows) if hasattr(given, "_fields") else type(given)(rows)
        if isinstance(given, np.matrix):
            return traced(array.view(np.matrix)) if array.dtype == object else array.view(np.matrix)
        return array

    def _called(
        self, convention: Convention, function: Any, time: Any, state: Any, values: Mapping[str, Any]
    ) -> Any:
        blocks, first = {}, 0
        for name, start in self.variables.items():
            blocks[name] = (
                state[first : first + np.size(start)].reshape(np.shape(start))
                if np.ndim(start)
                else state[first]
            )
            first += np.size(start)
        return convention.call(function, time, state, blocks, values)

    def _flat(self, result: Any) -> list[Any]:
        if isinstance(result, Mapping) and result.keys() == self.variables.keys():
            result = [result[name] for name in self.variables]
        entries = list(_flattened(result))
        if len(entries) != len(self._names):
            raise InputError(f"it returns {len(entries)} values, but there are {len(self._names)} variables.")
        return entries

    def _chosen_convention(self) -> Convention:
        """The one under which the function runs at the start. If several do, they must agree."""
        nearby = np.where(self.start, self.start, 0.01) * (1 - 0.01 * np.cos(np.arange(len(self.start))))
        working, failures = [], []
        for conventions in readings(self._function, self.variables, self.parameters):
            for convention in conventions:
                try:
                    working.append(
                        (convention, self._numbers(convention, _GENERIC_TIME, nearby, self.parameters))
                    )
                    break
                except Exception as error:
                    failures.append(error)
        if not working and not failures:
            raise no_reading(self._function, self.parameters)
        if not working:
            # The attempt that got furthest is most likely the one that was meant.
            furthest = max(
                failures, key=lambda error: (isinstance(error, InputError), place_of_error(error)[1])
            )
            raise refusal("the function fails on the starting values", furthest) from furthest
        if not all(
            np.allclose(rates, working[0][1], rtol=1e-12, atol=0, equal_nan=True) for _, rates in working
        ):
            raise InputError(
                f"the arguments {inspect.signature(self._function)} can be read in two ways. Call the time "
                "t, and give each parameter's argument the name of that parameter."
            )
        return working[0][0]

    def _traced_rates(self) -> list[Any]:
        codes: dict[CodeType, CodeType] = {}
        while True:
            self._trace.begin()
            placed: set[str] = set()
            try:
                rates = through_all(self._trace, partial(self._on_symbols, codes, placed))
            except Again:
                continue
            except Exception as error:
                raise refusal("the function cannot be written as equations", error) from error
            unplaced = [name for name in self._convention.ambient if name not in placed]
            if not unplaced:
                return rates
            if self._unplaced:
                raise InputError(
                    f"the function has no argument, global name or attribute called {', '.join(unplaced)}."
                )
            self._unplaced = unplaced

    def _on_symbols(self, codes: dict[CodeType, CodeType], placed: set[str]) -> list[Any]:
        """One call. The ambient parameters that it reads are added to `placed`."""
        trace, convention, free = self._trace, self._convention, set(self.free_parameters)
        plain = Surroundings(Ambient({}, {}), trace, codes)

        def symbols(name: str, value: Any) -> Any:
            if name not in free:
                return plain.adapted(self._as_given(name, value) if isinstance(value, np.ndarray) else value)
            own = [trace.symbol(entry, name) for entry in entry_names(name, np.shape(value))]
            if not np.ndim(value):
                return own[0]
            return self._as_given(name, traced(np.array(own, object).reshape(value.shape)))

        values = {name: symbols(name, x) for name, x in self.parameters.items()}
        ambient = Ambient(
            {name: values[name] for name in convention.ambient}, self.parameters, self._unplaced
        )
        surroundings = Surroundings(ambient, trace, codes)
        state = traced(np.array([*map(trace.symbol, self._names)], object))
        result = self._called(
            convention, surroundings.adapted(self._function), trace.symbol("t"), state, values
        )
        rates = self._flat(result)
        placed.update(surroundings.replaced)
        return rates


def _defaults_of(function: Callable[..., Any]) -> dict[str, Any]:
    arguments = list(inspect.signature(function).parameters.values())[2:]
    return {own.name: own.default for own in arguments if is_numbers(value_of(own.default))}


def _flattened(result: Any) -> Iterator[Any]:
    if is_scalar(result) or isinstance(result, complex):
        yield result
    elif result is None:
        raise NoRates("it returns None where the rates are expected.")
    elif isinstance(result, str | Mapping):
        raise InputError(f"it returns {result!r:.40} where the rates are expected.")
    else:
        for entry in np.asarray(result).flat if isinstance(result, np.ndarray) else result:
            yield from _flattened(entry)
