"""Parameters that stand for white noise: the table that says so, and Ito's reading of it."""

from collections.abc import Mapping, Sequence
from typing import Any

from dynlab._errors import InputError, positive_number, unknown
from dynlab._model.calculus import directional
from dynlab._model.graph import ONE, Graph

_KEYS, _READINGS = ("parameters", "step", "reading"), ("ito", "stratonovich")


def noise_table(given: Mapping[str, Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
    """In the plain form of a model's document."""
    for key in given:
        if key not in _KEYS:
            raise InputError(unknown("key", key, _KEYS), ("noise", key))
    names, reading = given.get("parameters"), given.get("reading", _READINGS[0])
    if not isinstance(names, list | tuple) or not names or "step" not in given:
        raise InputError('expected names and a time, as in parameters = ["w"] and step = 0.05.', ("noise",))
    for name in map(str, names):
        if name not in parameters:
            raise InputError(unknown("parameter", name, parameters), ("noise", "parameters"))
    if reading not in _READINGS:
        raise InputError(unknown("reading", str(reading), _READINGS), ("noise", "reading"))
    step = positive_number(given["step"], "the step of the noise")
    return {"parameters": [*map(str, names)], "step": step, "reading": reading}


def ito_corrections(
    graph: Graph, rates: list[int], states: list[int], noises: Sequence[int], step: float
) -> list[int]:
    """What each rate must lose, so that noise which is held for a `step` acts as Ito's.

    Held noise w with the effect g(x)*w moves x by g*w*step + g*g'*(w*step)^2/2. Ito's has no second term.
    """
    corrections = [graph.const(0.0)] * len(rates)
    for noise in noises:
        effects = directional(graph, rates, {noise: ONE})
        bends = directional(graph, effects, dict(zip(states, effects, strict=True)))
        weight = graph.mul(graph.const(step / 2), graph.mul(noise, noise))
        pairs = zip(corrections, bends, strict=True)
        corrections = [graph.add(total, graph.mul(weight, bend)) for total, bend in pairs]
    return corrections
