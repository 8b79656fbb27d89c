"""SBML models that libSBML writes here, against closed forms."""

from importlib.util import find_spec

import libsbml
import numpy as np
import pytest

import dynlab
from webs import rates

needs_antimony = pytest.mark.skipif(not find_spec("antimony"), reason="it has no wheel for this machine")


def filled(element, math=None, **values):
    for key, value in values.items():
        assert getattr(element, f"set{key[0].upper()}{key[1:]}")(value) == 0
    if math is not None:
        assert element.setMath(libsbml.parseL3Formula(math)) == 0
    return element


def decay(level=(3, 1)):
    """2 A -> B at the rate k*A*cell, in a cell of size 2."""
    document = libsbml.SBMLDocument(*level)
    model = document.createModel()
    filled(model.createCompartment(), id="cell", size=2.0, constant=True)
    for name, amounts in (("A", False), ("B", True)):
        flags = {"hasOnlySubstanceUnits": amounts, "boundaryCondition": False, "constant": False}
        filled(model.createSpecies(), id=name, compartment="cell", initialAmount=6.0, **flags)
    filled(model.createParameter(), id="k", value=0.25, constant=True)
    reaction = filled(model.createReaction(), id="r", reversible=False)
    reaction.setFast(False)
    for reference, name, count in (
        (reaction.createReactant(), "A", 2.0),
        (reaction.createProduct(), "B", 1.0),
    ):
        filled(reference, species=name, stoichiometry=count).setConstant(True)
    filled(reaction.createKineticLaw(), "k*A*cell")
    return document, model


@pytest.fixture
def load(tmp_path):
    def loaded(document):
        (tmp_path / "m.xml").write_text(libsbml.writeSBMLToString(document), encoding="utf-8")
        return dynlab.load_model(tmp_path / "m.xml")

    return loaded


@pytest.mark.parametrize("level", [(2, 4), (3, 1), (3, 2)])
def test_a_reaction_between_a_concentration_and_an_amount(load, level):
    run = dynlab.simulate(load(decay(level)[0]), 2)
    assert (run.state["A"][-1], run.state["B"][-1]) == pytest.approx((3 / np.e, 9 - 3 / np.e))


def test_a_growing_compartment_dilutes(load):
    document, model = decay()
    model.getCompartment(0).setConstant(False)
    filled(model.createRateRule(), "1", variable="cell")
    assert dynlab.simulate(load(document), 2).outputs["A"][-1] == pytest.approx(6 / np.e / 4)


def test_rules_functions_assignments_local_parameters_and_boundaries(load):
    document, model = decay()
    model.getSpecies("A").setBoundaryCondition(True)
    filled(model.createFunctionDefinition(), "lambda(k, y, k*y^2)", id="f")
    filled(model.getReaction(0).getKineticLaw().createLocalParameter(), id="k", value=10.0)
    for name in ("t", "twice", "now"):
        filled(model.createParameter(), id=name, constant=name == "twice")
    filled(model.createInitialAssignment(), "2*k", symbol="twice")
    filled(model.createInitialAssignment(), "now + A", symbol="t")
    filled(model.createAssignmentRule(), "B + time", variable="now")
    filled(model.createRateRule(), "f(twice, now)", variable="t")
    loaded = load(document)
    assert (loaded.variables, loaded.parameters) == (
        {"B": 6, "t_": 9},
        {"r_k": 10, "cell": 2, "A": 3, "k": 0.25},
    )
    assert rates(loaded.with_parameters(k=1)).tolist() == [60, 72]


@pytest.mark.parametrize(
    ("math", "value"),
    {
        "piecewise(1, B < 1, 2, B == 6, 3)": 2,
        "piecewise(1, xor(B > 1, A > 1), 5)": 5,
        "root(3, B + 2) + log(2, B + 2) + log10(100)": 7,
        "sec(A)*cos(A) + arccot(A) - atan(1/A)": 1,
        "-B^2 + 2^-1 + 1.5e2 + factorial(3)": 120.5,
        "+".join(["B"] * 2000): 12000,
    }.items(),
    ids=range(6),
)
def test_mathematics(load, math, value):
    document, model = decay()
    filled(model.getReaction(0).getKineticLaw(), math)
    assert rates(load(document))[1] == pytest.approx(value)


def with_event(model):
    event = filled(model.createEvent(), id="dose", useValuesFromTriggerTime=True)
    filled(event.createTrigger(), "time > 1", persistent=True, initialValue=True)


@pytest.mark.parametrize(
    ("change", "tag", "message"),
    [
        (with_event, "<event ", r"events are not supported \(dose\)"),
        (lambda model: filled(model.createAlgebraicRule(), "A - B"), "<algebraicRule", "algebraic rules"),
        (lambda model: model.getReaction(0).setFast(True), "<reaction ", "fast reactions"),
        (lambda model: filled(model.getReaction(0).getKineticLaw(), "delay(A, 1)"), "<kineticLaw", "delays"),
        (
            lambda model: filled(model.getReaction(0).getKineticLaw(), "factorial(A)"),
            "<kineticLaw",
            "the function factorial",
        ),
        (
            lambda model: model.getReaction(0).unsetKineticLaw(),
            "<reaction ",
            "the reaction r has no rate law",
        ),
        (lambda model: model.getParameter(0).unsetValue(), "<parameter ", "'k' has no value"),
    ],
)
def test_what_cannot_be_held_is_refused_by_name_and_line(load, change, tag, message):
    document, model = decay()
    change(model)
    line = libsbml.writeSBMLToString(document).partition(tag)[0].count("\n") + 1
    with pytest.raises(dynlab.InputError, match=f"line {line}: {message}"):
        load(document)


def test_a_constant_follows_a_parameter_through_an_assignment_rule(load):
    document, model = decay()
    filled(model.createParameter(), id="base", value=0.125, constant=True)
    filled(model.createParameter(), id="twice", constant=False)
    filled(model.createAssignmentRule(), "2*base", variable="twice")
    filled(model.createInitialAssignment(), "twice", symbol="k")
    run = dynlab.simulate(load(document).with_parameters(base=0.5), 1)
    assert run.state["A"][-1] == pytest.approx(3 * np.exp(-2))


def test_a_species_is_non_negative_only_if_its_equation_keeps_it_so(load):
    document, model = decay()
    filled(model.getReaction("r").getKineticLaw(), "k*cell")
    declared = load(document).to_dict()
    assert (declared["nonnegative"], declared["amounts"]) == (["B"], ["A"])


def test_what_changes_no_rate_is_no_reason_to_refuse(tmp_path):
    document, model = decay()
    filled(model.createParameter(), id="unset", constant=True)
    filled(model.getReaction(0).getKineticLaw().createLocalParameter(), id="spare")
    filled(model.createConstraint(), "A > 1 || !(B < 8)")
    layout = '<layout:listOfLayouts><layout:picture layout:size="large"/></layout:listOfLayouts>'
    space = 'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1" layout:required="false"'
    text = libsbml.writeSBMLToString(document).replace("<sbml ", f"<sbml {space} ")
    (tmp_path / "m.xml").write_text(text.replace("</model>", f"{layout}</model>"))
    read = dynlab.load_model(tmp_path / "m.xml")
    assert dynlab.simulate(read, 2).state["A"][-1] == pytest.approx(3 / np.e)
    assert "unset" not in read.parameters and read.to_dict()["constraints"] == ["A > 1 or not B < 8"]


def test_a_parameter_without_a_value_must_not_be_used(load):
    document, model = decay()
    model.getParameter("k").unsetValue()
    with pytest.raises(dynlab.InputError, match="'k' has no value"):
        load(document)


@needs_antimony
def test_antimony(tmp_path):
    """The folds are the turning points of v = (X - 0.1)(1 + X^2)/X^2."""
    (path := tmp_path / "m.ant").write_text("model m\n -> X; 0.1 + v*X^2/(1 + X^2)\n X -> ; X\n v = 2\nend")
    points = dynlab.diagram(path, {"v": (1, 3)}).points
    x = np.sort(np.roots([1, 0, -1, 0.2]))[1:]
    assert [point.parameters["v"] for point in points] == pytest.approx(sorted((x - 0.1) * (1 + x**2) / x**2))


@needs_antimony
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X = 1\nX -> ; k*X +", "line [23]: not valid Antimony"),
        ('X = 1\nimport "other.ant"', "line 2: import is not supported"),
        ("X = 1; X -> ; X\nat (time > 1): X = 2", "m.ant: events"),
        ("// nothing yet", "the model is empty"),
        ("X = 1; X -> ; k*X", "'k' has no value"),
    ],
)
def test_antimony_that_cannot_be_taken(tmp_path, text, message):
    (tmp_path / "m.ant").write_text(text)
    with pytest.raises(dynlab.InputError, match=message):
        dynlab.load_model(tmp_path / "m.ant")
