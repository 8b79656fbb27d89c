"""The `Model`: equations together with parameter values and a starting state."""

import copy
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from html import escape
from typing import Any, NoReturn

from dynlab._errors import InputError, finite_number, unknown
from dynlab._frozen import FrozenDict
from dynlab._model.document import KEYS, normalize
from dynlab._model.equations import ModelEquations
from dynlab._model.resolve import equations_of
from dynlab._model.tracing.quantities import written_out


class Model:
    """A system of equations. The arguments are the tables and keys of a model file.

    Names may be strings or SymPy symbols, and expressions strings or SymPy expressions. A model never
    changes: `with_parameters`, `with_start` and their like return new ones.

    Parameters
    ----------
    equations : mapping or callable
        Each variable's rate or, for a map, its next value. Or a function that returns them all, as written
        for `solve_ivp` or `odeint`. It is called on symbols, and the model is compared with it at random
        states.
    variables : mapping, optional
        Each variable's starting value, or a table with its `value`, `range`, `unit` and `about`. With a
        function, a value may be an array, whose entries are named x_0, x_1, ... or A_0_1.
    parameters : mapping, optional
        Each parameter's value, or such a table.
    definitions : mapping, optional
        Named expressions that other expressions may use.
    outputs : mapping, optional
        Quantities whose time means results report: an expression, or `{"ratio": [numerator, denominator]}`.
    regimes : mapping of str to str, optional
        Names for states, each with its condition on the means. The first that holds is used.
    drivers : mapping, optional
        Parameters that follow a table in time; see `with_drivers`.
    presets : mapping, optional
        Named sets of parameter and starting values; see `with_preset`.
    checks : mapping, optional
        What `dynlab.testing.check` is to test: `conserved`, `bounds` and `known`.
    nonnegative : bool or sequence, default False
        The variables that cannot be negative, or True for all.
    constraints : sequence, optional
        Inequalities that the meaningful states satisfy.
    time : str, default "continuous"
        "continuous" for a flow, or "discrete" for a map.
    period : object, optional
        That of any forcing, as an expression in the parameters.
    name : str, optional
        A title for tables and figures.
    source : str, optional
        Where the numbers come from.
    about : str, optional
        A description.
    amounts : sequence, optional
        Variables and definitions that count as non-negative for as long as the model's own runs keep them so.
    noise : mapping, optional
        The `parameters` that stand for white noise in `simulate`, the `step` for which each draw is held, and
        the `reading`, "ito" or "stratonovich".

    Examples
    --------
    >>> import dynlab
    >>> model = dynlab.Model({"x": "r*x*(1 - x)"}, {"x": 0.1}, {"r": 2}, nonnegative=True)
    >>> model.rhs[0]
    r*x*(1 - x)
    >>> def rates(t, y, r):
    ...     return r * y * (1 - y.sum())
    >>> dynlab.Model(rates, {"x": [0.1, 0.2]}, {"r": 2}).rhs[1]
    r*x_1*(-x_0 - x_1 + 1)
    """

    _document: dict[str, Any]
    _equations: ModelEquations
    _given_symbols: dict[str, Any]

    def __init__(
        self,
        equations: Mapping[Any, Any] | Callable[..., Any],
        variables: Mapping[Any, Any] | None = None,
        parameters: Mapping[Any, Any] | None = None,
        *,
        definitions: Mapping[Any, Any] | None = None,
        outputs: Mapping[Any, Any] | None = None,
        regimes: Mapping[str, str] | None = None,
        drivers: Mapping[Any, Any] | None = None,
        presets: Mapping[str, Any] | None = None,
        checks: Mapping[str, Any] | None = None,
        nonnegative: bool | Iterable[Any] = False,
        constraints: Iterable[Any] = (),
        time: str = "continuous",
        period: Any = None,
        name: str = "",
        source: str = "",
        about: str = "",
        amounts: Iterable[Any] = (),
        noise: Mapping[str, Any] | None = None,
    ) -> None:
        arguments = dict(locals())
        if callable(equations):
            self._trace(equations, arguments)
            return
        document = normalize({key: arguments[key] for key in KEYS})
        # `rhs` answers in the user's own symbols, assumptions and all.
        tables = equations, definitions or {}, variables or {}, parameters or {}
        entries = (entry for table in tables for entry in (*table, *table.values()))
        symbols = {symbol.name: symbol for entry in entries for symbol in getattr(entry, "free_symbols", ())}
        self._fill(document, equations_of(document), symbols)

    def _trace(self, rates: Callable[..., Any], arguments: dict[str, Any]) -> None:
        from dynlab._model.tracing.comparison import require_equal
        from dynlab._model.tracing.function import RateFunction

        function = RateFunction(rates, arguments["variables"], arguments["parameters"])
        document = normalize(arguments | function.tables(arguments))
        equations = equations_of(document)
        require_equal(function, equations.undriven or equations)
        self._fill(document, equations, {})

    def _fill(self, document: dict[str, Any], equations: ModelEquations, symbols: dict[str, Any]) -> None:
        vars(self).update(_document=document, _equations=equations, _given_symbols=symbols)
        for (name, value), nonnegative in zip(self.variables.items(), equations.nonnegative, strict=True):
            if nonnegative and value < 0:
                message = f"starts at {value:g}, but is declared non-negative."
                raise InputError(message, ("variables", name))

    @property
    def name(self) -> str:
        return self._document.get("name", "")

    @cached_property
    def parameters(self) -> Mapping[str, float]:
        """Each parameter's value."""
        return self._values("parameters")

    @cached_property
    def variables(self) -> Mapping[str, float]:
        """Each variable's starting value, in the order of the rows of `rhs`."""
        return self._values("variables")

    @cached_property
    def symbols(self) -> Mapping[str, Any]:
        """The SymPy symbol of each variable and parameter, and of time `t`."""
        from dynlab._model.symbolic import symbol

        names = (*self.variables, *self.parameters, "t")
        return FrozenDict({name: self._given_symbols.get(name, symbol(name)) for name in names})

    @cached_property
    def rhs(self) -> Any:
        """The right-hand sides, as a SymPy column."""
        from dynlab._model.symbolic import rhs

        return rhs(self._equations, self.symbols)

    @cached_property
    def jacobian(self) -> Any:
        """The derivatives of `rhs` by the variables, as a SymPy matrix."""
        return self._derivatives(self.variables)

    @cached_property
    def parameter_jacobian(self) -> Any:
        """The derivatives of `rhs` by the parameters, as a SymPy matrix."""
        return self._derivatives(self.parameters)

    def with_parameters(self, values: Mapping[str, float] | None = None, /, **named: float) -> "Model":
        """The same equations with other parameter values. Nothing is compiled again.

        Parameters
        ----------
        values : mapping of str to float, optional
            The new values, by name. An array sets the entries A_0_0, A_0_1, ...
        **named
            The same as keywords.

        Returns
        -------
        Model
            A new model.

        Examples
        --------
        >>> import dynlab
        >>> dynlab.load_model("ricker").with_parameters(r=2.5).parameters["r"]
        2.5
        """
        return self._with("parameters", {**(values or {}), **named})

    def with_start(self, values: Mapping[str, float] | None = None, /, **named: float) -> "Model":
        """The same equations with other starting values.

        Parameters
        ----------
        values : mapping of str to float, optional
            The new values, by name.
        **named
            The same as keywords.

        Returns
        -------
        Model
            A new model.

        Examples
        --------
        >>> import dynlab
        >>> dynlab.load_model("lorenz").with_start(x=3).variables["x"]
        3.0
        """
        return self._with("variables", {**(values or {}), **named})

    def with_preset(self, name: str) -> "Model":
        """The same equations with the parameter and starting values of one of the model's `presets`.

        Parameters
        ----------
        name : str
            That of the preset.

        Returns
        -------
        Model
            A new model.

        Examples
        --------
        >>> import dynlab
        >>> model = dynlab.Model({"x": "-k*x"}, {"x": 1}, {"k": 1}, presets={"fast": {"k": 9}})
        >>> model.with_preset("fast").parameters["k"]
        9.0
        """
        presets = self._document.get("presets", {})
        if name not in presets:
            raise InputError(unknown("preset", str(name), presets))
        start = {key: value for key, value in presets[name].items() if key in self.variables}
        return self.with_start(start).with_parameters(
            {key: x for key, x in presets[name].items() if key not in start}
        )

    def with_definitions(self, expressions: Mapping[Any, Any] | None = None, /, **named: Any) -> "Model":
        """A variant in which some definitions are replaced.

        Parameters
        ----------
        expressions : mapping, optional
            The new expressions, by name.
        **named
            The same as keywords.

        Returns
        -------
        Model
            A new model.

        Examples
        --------
        >>> import dynlab
        >>> model = dynlab.Model({"x": "-loss"}, {"x": 1}, definitions={"loss": "x"})
        >>> model.with_definitions(loss="x**2").rhs[0]
        -x**2
        """
        given = {str(name): entry for name, entry in {**(expressions or {}), **named}.items()}
        for name in given:
            self._require(name, "definitions")
        return self._rebuilt(definitions=self._document.get("definitions", {}) | given)

    def with_drivers(self, drivers: Mapping[Any, Any] | None = None, /, **named: Any) -> "Model":
        """Let parameters follow tables in time.

        Parameters
        ----------
        drivers : mapping, optional
            For each parameter its `times` and `values`, and perhaps a period after which to `repeat` and an
            `interpolation`, "step" or "linear". `dynlab.load_driver` reads such a table, and None removes
            one.
        **named
            The same as keywords.

        Returns
        -------
        Model
            A new model.

        Examples
        --------
        >>> import dynlab
        >>> model = dynlab.Model({"x": "k"}, {"x": 0}, {"k": 0})
        >>> driven = model.with_drivers(k={"times": [0, 5], "values": [1, 2]})
        >>> round(float(dynlab.simulate(driven, until=6).state["x"][-1]), 6)
        7.0
        """
        given = {str(name): entry for name, entry in {**(drivers or {}), **named}.items()}
        for name in given:
            self._require(name, "parameters")
        entries = (self._drivers | given).items()
        return self._rebuilt(drivers={name: entry for name, entry in entries if entry is not None})

    def to_dict(self) -> dict[str, Any]:
        """The content of the model's file.

        Returns
        -------
        dict
            A copy, which may be changed.

        Examples
        --------
        >>> import dynlab
        >>> model = dynlab.load_model("lorenz")
        >>> dynlab.Model(**model.to_dict()) == model
        True
        """
        return copy.deepcopy(self._document)

    def _rebuilt(self, **tables: Any) -> "Model":
        model = Model(**self._document | tables)
        model._given_symbols.update(self._given_symbols)
        return model

    def _frozen(self, names: Sequence[str]) -> "Model":
        """With these variables as parameters, and without their equations."""
        document = self.to_dict()
        if len(names) == len(self.variables):
            raise InputError(f"{' and '.join(names)} cannot be varied, since no variable would be left.")
        for name in names:
            document["parameters"][name] = document["variables"].pop(name)
            del document["equations"][name]
        for key in ("nonnegative", "amounts"):
            if isinstance(document.get(key), list):
                document[key] = [name for name in document[key] if name not in names]
        return self._rebuilt(**document | {"checks": None})

    @property
    def _drivers(self) -> dict[str, dict[str, Any]]:
        return self._document.get("drivers", {})

    @property
    def _noise(self) -> dict[str, Any]:
        return self._document.get("noise", {})

    @property
    def _for_simulation(self) -> "Model":
        """With equations in which the driven parameters are still parameters."""
        model = object.__new__(Model)
        model._fill(self._document, self._equations.undriven or self._equations, self._given_symbols)
        return model

    def _require_undriven(self, name: str) -> None:
        if name in self._drivers:
            raise InputError(
                f"{name} follows a table, so it has no value to set or vary. Remove its driver (--drive "
                f"{name}=none), or multiply it by another parameter."
            )

    def _values(self, table: str) -> Mapping[str, float]:
        entries = self._document[table].items()
        return FrozenDict({name: e["value"] if isinstance(e, dict) else e for name, e in entries})

    def _detail(self, name: str, key: str) -> Any:
        """The `unit`, `about` or `range` of a variable or parameter, or None."""
        entry = self._document["parameters"].get(name, self._document["variables"].get(name))
        return entry.get(key) if isinstance(entry, dict) else None

    def _derivatives(self, names: Iterable[str]) -> Any:
        from dynlab._model.symbolic import jacobian

        return jacobian(self.rhs, [self.symbols[name] for name in names])

    def _require(self, name: str, table: str) -> None:
        """Raise unless `name` is among the "parameters", the "variables" or the "definitions"."""
        if name not in self._document.get(table, ()):
            message = unknown(table[:-1], name, self._document.get(table, ()))
            for other in ("parameters", "variables", "definitions"):
                if name in self._document.get(other, ()):
                    message += f" ('{name}' is a {other[:-1]}.)"
            raise InputError(message)

    def _require_quantity(self, name: str) -> None:
        """Raise unless `name` is a variable or an output."""
        if name not in self.variables and name not in self._equations.outputs:
            if not self._equations.outputs or name in self.parameters:
                self._require(name, "variables")
            raise InputError(unknown("variable or output", name, [*self.variables, *self._equations.outputs]))

    def _with(self, table: str, values: Mapping[Any, float]) -> "Model":
        entries = dict(self._document[table])
        for name, value in written_out(values).items():
            self._require(name, table)
            self._require_undriven(name)
            number, old = finite_number(value, name), entries[name]
            entries[name] = old | {"value": number} if isinstance(old, dict) else number
        model = object.__new__(Model)
        model._fill(self._document | {table: entries}, self._equations, self._given_symbols)
        return model

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError("a Model cannot be changed; use with_parameters or with_start")

    __delattr__ = __setattr__

    def __reduce__(self) -> tuple[Any, ...]:
        return model_from_document, (self._document,), {"_given_symbols": self._given_symbols}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model):
            return False
        return self._document == other._document and list(self.variables) == list(other.variables)

    def __hash__(self) -> int:
        return hash(json.dumps(self._document["equations"], sort_keys=True))

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {len(self.variables)} variables, {len(self.parameters)} parameters>"

    def __str__(self) -> str:
        from dynlab._model.describe import describe

        return describe(self._document)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"

    def _repr_latex_(self) -> str | None:
        from dynlab._model.typeset import typeset

        return typeset(self._document, self._equations)

    def _ipython_display_(self) -> None:
        """A notebook would prefer the HTML, in which not all of them typeset formulas."""
        from IPython.display import display

        from dynlab._model.describe import describe

        formulas = self._repr_latex_()
        rest = describe(self._document, with_equations=not formulas)
        display(
            {"text/plain": str(self), "text/markdown": f"{formulas or ''}\n\n````text\n{rest}\n````"},
            raw=True,
        )


def model_from_document(document: Any) -> Model:
    """A model from the content of a model file, or from the `model` entry of a saved result."""
    if not isinstance(document, Mapping):
        raise InputError("a model must be a table of keys and values.")
    for key in document:
        if key not in KEYS:
            raise InputError(unknown("key or table", key, KEYS), (key,))
    return Model(**{"equations": {}, **document})
