"""SBML models, read through libSBML."""

import math
import re
from collections import defaultdict
from typing import Any

import libsbml

from dynlab._errors import InputError
from dynlab._formats.exchange.draft import Draft, LineError, at, values_at_start
from dynlab._formats.exchange.formula import ONE, ZERO, Formula, number
from dynlab._formats.exchange.sbml_math import Mathematics
from dynlab._formats.exchange.xml import checked_xml
from dynlab._model.model import Model
from dynlab._model.parser import names_in, parse
from dynlab._model.positivity import may_turn_negative

_HARMLESS_PACKAGES = ("layout", "render", "groups", "l3v2extendedmath")
_DRAWINGS = re.compile(r"<((?:\w+:)?listOfLayouts)\b[^>]*?(?:/>|>.*?(?:</\1\s*>|\Z))", re.S)
_OF_DRAWINGS = re.compile(
    r"""\s(?:xmlns:(?:layout|render)\w*|(?:layout|render)\w*:\w+)\s*=\s*("[^"]*"|'[^']*')"""
)


def _without_drawings(text: str) -> str:
    """Editors often write a network's layout in a form that libSBML rejects. The lines keep their numbers."""
    for pattern in (_DRAWINGS, _OF_DRAWINGS):
        text = pattern.sub(lambda found: "\n" * found[0].count("\n"), text)
    return text


def read_sbml(text: str, name: str) -> Model:
    document = libsbml.readSBMLFromString(_without_drawings(checked_xml(text)))
    for k in range(document.getNumPlugins()):
        if (package := document.getPlugin(k).getPackageName()) not in _HARMLESS_PACKAGES:
            raise LineError(f"the SBML package '{package}' is not supported.", document.getLine())
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isError() or error.isFatal():
            raise LineError(f"not valid SBML: {error.getShortMessage().rstrip('.')}.", error.getLine())
    if (model := document.getModel()) is None:
        raise InputError("the file holds no SBML model.")
    if not (
        model.getNumSpecies()
        or model.getNumParameters()
        or model.getNumCompartments()
        or model.getNumReactions()
    ):
        raise InputError("the model is empty: it has no species and no parameters.")
    refused = [
        *(("events", event) for event in model.getListOfEvents()),
        *(("algebraic rules", rule) for rule in model.getListOfRules() if rule.isAlgebraic()),
        *(("fast reactions", r) for r in model.getListOfReactions() if r.isSetFast() and r.getFast()),
    ]
    for what, element in refused:
        which = f" ({element.getId()})" if element.getId() else ""
        raise LineError(f"{what} are not supported{which}.", element.getLine())
    return _SbmlReader(model, model.getName() or name).model()


def _references(reaction: Any) -> list[tuple[int, Any]]:
    return [(-1, own) for own in reaction.getListOfReactants()] + [
        (1, own) for own in reaction.getListOfProducts()
    ]


class _SbmlReader:
    """As in SBML's formulas, a species' name means its concentration, unless it has only amounts."""

    def __init__(self, model: Any, title: str) -> None:
        self._sbml, self._draft = model, Draft(title)
        references = [own for r in model.getListOfReactions() for _, own in _references(r) if own.isSetId()]
        declared = model.getListOfCompartments(), model.getListOfSpecies(), model.getListOfParameters()
        self._quantities = [quantity for part in (*declared, references) for quantity in part]
        self._names: dict[str, Formula] = {}
        for element in (*self._quantities, *model.getListOfReactions()):
            if element.getId() in self._names:
                raise LineError(f"the id '{element.getId()}' is given twice.", element.getLine())
            self._names[element.getId()] = Formula(self._draft.fresh(element.getId()))
        self._math = Mathematics(model, self._names, self._rate_of)
        self._rules = self._by_target(model.getListOfRules(), "getVariable")
        self._assignments = self._by_target(model.getListOfInitialAssignments(), "getSymbol")
        self._starts: dict[str, str] = {}  # every name's value at the time 0
        self._unset: dict[str, Any] = {}  # the parameters without a value, which must stay unused
        self._rates: dict[str, str] = {}  # for rateOf: the definitions, by the quantity's name
        self._changes = defaultdict[str, list[tuple[int, Formula]]](list)  # of each species' amount

    def _by_target(self, elements: Any, getter: str) -> dict[str, Any]:
        found = {}
        for element in filter(lambda element: element.isSetMath(), elements):
            if (target := getattr(element, getter)()) in found or target not in self._names:
                raise LineError(f"'{target}' is unknown, or is set twice.", element.getLine())
            found[target] = element
        return found

    def _formula(self, element: Any, bound: dict[str, Formula] | None = None) -> Formula:
        with at(element.getLine()):
            return self._math.build.numeric(self._math.formula(element.getMath(), bound or {}))

    def _rate_of(self, name: str) -> Formula:
        if name not in self._rates:
            self._rates[name] = self._draft.fresh(f"rate_of_{name}")
        return Formula(self._rates[name])

    def _define(self, name: str, formula: Formula, element: Any) -> None:
        self._draft.put("definitions", name, formula.text, element.getLine())
        self._starts.setdefault(name, formula.text)

    def _quantity(self, table: str, name: str, element: Any) -> None:
        about = element.getName() if element.getName() not in ("", name, element.getId()) else None
        self._draft.put(table, name, {"about": about} if about else {}, element.getLine())

    def model(self) -> Model:
        for reaction in self._sbml.getListOfReactions():
            with at(reaction.getLine()):
                self._reaction(reaction)
        for element in self._quantities:
            with at(element.getLine()):
                self._classify(element)
        document = self._draft.document
        for name, rate in self._rates.items():
            if name in document.get("definitions", ()):
                raise InputError(f"rateOf is not supported for {name}, which a formula defines.")
            self._define(rate, Formula(document["equations"].get(name, "0")), self._sbml)
        self._require_values()
        self._put_values()
        for constraint in filter(lambda element: element.isSetMath(), self._sbml.getListOfConstraints()):
            with at(constraint.getLine()):
                condition = self._math.build.condition(self._math.formula(constraint.getMath(), {}))
            document.setdefault("constraints", []).append(condition.text)
        if not document["variables"]:  # it still has values through time
            clock = self._draft.fresh("clock")
            document["variables"][clock], document["equations"][clock] = 0.0, "1"
        return self._with_signs(self._draft.model())

    def _with_signs(self, model: Model) -> Model:
        """SBML does not say that species are non-negative. They are declared so if the equations keep it."""
        document = self._draft.document
        names = (self._names[species.getId()].text for species in self._sbml.getListOfSpecies())
        ruled = [name for name in names if name in document.get("definitions", ())]
        if doubtful := may_turn_negative(model, [*document["nonnegative"], *ruled]):
            document["nonnegative"] = [name for name in document["nonnegative"] if name not in doubtful]
            document["amounts"] = doubtful
            return self._draft.model()
        return model

    def _reaction(self, reaction: Any) -> None:
        law, rate, build = reaction.getKineticLaw(), self._names[reaction.getId()], self._math.build
        if law is None or not law.isSetMath():
            raise InputError(f"the reaction {reaction.getId()} has no rate law.")
        own = {}
        for parameter in law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters():
            name = self._draft.fresh(f"{reaction.getId()}_{parameter.getId()}")
            own[parameter.getId()] = Formula(name)
            if parameter.isSetValue():
                self._quantity("parameters", name, parameter)
                self._starts[name] = self._given(parameter).text
            else:
                self._unset[name] = parameter
        self._define(rate.text, self._formula(law, own), law)
        for sign, reference in _references(reaction):
            if self._sbml.getSpecies(reference.getSpecies()) is None:
                raise InputError(f"the species '{reference.getSpecies()}' is unknown.")
            if reference.isSetStoichiometryMath():
                factor = self._formula(reference.getStoichiometryMath())
            else:
                factor = self._names[reference.getId()] if reference.isSetId() else self._given(reference)
            self._changes[reference.getSpecies()].append(
                (sign, rate if factor == ONE else build.infix("*", factor, rate))
            )

    def _size(self, species: Any) -> Formula | None:
        """That of the compartment, if the species' name stands for a concentration."""
        if (compartment := self._sbml.getCompartment(species.getCompartment())) is None:
            raise InputError(f"the compartment '{species.getCompartment()}' is unknown.")
        flat = compartment.getSpatialDimensionsAsDouble() == 0 and not compartment.isSetSize()
        return None if species.getHasOnlySubstanceUnits() or flat else self._names[compartment.getId()]

    def _given(self, element: Any) -> Formula:
        """The value that the element itself states."""
        build, value = self._math.build, math.nan
        if isinstance(element, libsbml.Species):
            size = self._size(element)
            if element.isSetInitialAmount():
                amount = number(element.getInitialAmount())
                return build.infix("/", amount, size) if size else amount
            if element.isSetInitialConcentration():
                given = number(element.getInitialConcentration())
                return given if size else build.infix("*", given, self._names[element.getCompartment()])
            remark = f"{element.getId()} has no starting value in the file, and starts at 0."
            self._draft.document["about"] = f"{self._draft.document.get('about', '')}\n{remark}".strip()
            value = 0.0
        elif isinstance(element, libsbml.Compartment):
            value = element.getSize() if element.isSetSize() else 1.0
        elif isinstance(element, libsbml.SpeciesReference):
            value = element.getStoichiometry() / element.getDenominator()
        elif element.isSetValue():
            return number(element.getValue())
        if math.isnan(value):
            raise InputError(f"'{element.getId() or element.getSpecies()}' has no value.")
        return number(value)

    def _classify(self, element: Any) -> None:
        key, draft = element.getId(), self._draft
        name, rule = self._names[key].text, self._rules.get(key)
        if rule is not None and rule.isAssignment():
            self._define(name, self._formula(rule), rule)
            return draft.put("outputs", name, name, rule.getLine())
        is_bare = isinstance(element, libsbml.Parameter) and rule is None and key not in self._assignments
        if is_bare and not (element.isSetValue() and math.isfinite(element.getValue())):
            self._unset[name] = element
            return None
        start = self._formula(self._assignments[key]) if key in self._assignments else self._given(element)
        self._starts[name] = start.text
        if rule is not None:
            self._quantity("variables", name, element)
            draft.put("equations", name, self._formula(rule).text, rule.getLine())
            if isinstance(element, libsbml.Species):
                draft.document.setdefault("nonnegative", []).append(name)
        elif isinstance(element, libsbml.Species):
            self._species(element, name)
        else:
            self._quantity("parameters", name, element)

    def _species(self, species: Any, name: str) -> None:
        build, size, change = self._math.build, self._size(species), None
        for sign, flow in self._changes[species.getId()]:
            change = (
                build.infix("+-"[sign < 0], change, flow)
                if change
                else flow
                if sign > 0
                else build.negative(flow)
            )
        if factor := species.getConversionFactor() or self._sbml.getConversionFactor():
            if factor not in self._names:
                raise InputError(f"the conversion factor '{factor}' is unknown.")
            change = change and build.infix("*", self._names[factor], change)
        if size and species.getCompartment() in self._rules:
            # The amount is what reactions change, and the concentration follows the compartment too.
            amount = self._draft.fresh(f"{name}_amount")
            self._starts[amount] = build.infix("*", Formula(name), size).text
            self._define(name, build.infix("/", Formula(amount), size), species)
            self._draft.put("outputs", name, name, species.getLine())
            name, size = amount, None
        held = species.getBoundaryCondition() or species.getConstant()
        self._quantity("parameters" if held else "variables", name, species)
        if not held:
            rate = build.infix("/", change, size) if change and size else change or ZERO
            self._draft.put("equations", name, rate.text, species.getLine())
            self._draft.document.setdefault("nonnegative", []).append(name)

    def _require_values(self) -> None:
        texts = [*self._starts.values(), *self._draft.document["equations"].values()]
        for name in (name for text in texts if self._unset for name in names_in(parse(text))):
            if (element := self._unset.get(name)) is not None:
                raise LineError(
                    f"'{element.getId()}' has no value, or none that is finite.", element.getLine()
                )

    def _put_values(self) -> None:
        """A constant that is assigned from other constants stays a formula, so that it follows them."""
        document = self._draft.document
        values = values_at_start(self._starts, [*document["parameters"], *document["variables"]])
        constants = {"pi", *document["parameters"]}
        rules = {name: set(names_in(parse(text))) for name, text in document.get("definitions", {}).items()}
        while ruled := {name for name, used in rules.items() if name not in constants and used <= constants}:
            constants |= ruled
        for key, assignment in self._assignments.items():
            name = self._names[key].text
            used = set(names_in(parse(self._starts[name])))
            if name in document["parameters"] and used - {"pi"} and used <= constants:
                del document["parameters"][name]
                self._draft.put("definitions", name, self._starts[name], assignment.getLine())
        for table in (document["parameters"], document["variables"]):
            for name, entry in table.items():
                table[name] = entry | {"value": values[name]} if entry else values[name]
        document["nonnegative"] = [name for name in document.get("nonnegative", ()) if values[name] >= 0]
