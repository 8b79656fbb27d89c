"""ECOTRAN's dynamic forms as ordinary models."""

from collections import defaultdict
from typing import Any

from dynlab._errors import InputError
from dynlab._formats.grid import listed
from dynlab._model.model import Model
from dynlab._results.ecotran import Ecotran
from dynlab.foodweb._names import Names, start, weighted


def ecotran_model(result: Ecotran, *, nonlinear: bool = False) -> Model:
    """A model of each group's flow that starts in the steady state.

    Parameters
    ----------
    result : Ecotran
        That steady state.
    nonlinear : bool, default False
        Whether a recipient takes more when it is abundant, up to 1 + `m` times its share.

    Returns
    -------
    Model
        With `upwelling` as a parameter.

    Examples
    --------
    >>> import dynlab
    >>> dynlab.foodweb.ecotran_model(dynlab.foodweb.ecotran("california-current")).parameters["upwelling"]
    1.0
    """
    if not isinstance(result, Ecotran):
        raise InputError(f"expected the result of dynlab.foodweb.ecotran, not {type(result).__name__}.")
    names, groups = Names(("upwelling", "mixing", "m", "target")), result.groups
    x = {group.name: names.new(group.name) for group in groups}
    parameters: dict[str, Any] = {
        "upwelling": {
            "value": result.options["upwelling"],
            "range": [0.1, 5],
            "about": "factor on inputs and physical losses",
        }
    }
    if any(group.mixed for group in groups):
        parameters["mixing"] = {
            "value": result.options["mixing"],
            "range": [0, 1],
            "about": "loss of the mixed groups",
        }
    definitions, uptake = {}, {}
    if nonlinear:
        parameters["m"] = {"value": 1, "range": [0.05, 10], "about": "vulnerability less one"}
        for group in groups:
            if group.flow > 0 and group.name in result.links.target:
                uptake[group.name] = names.new(f"{x[group.name]}_uptake")
                definitions[uptake[group.name]] = (
                    f"(1 + m)*{x[group.name]}/(m*{group.flow!r} + {x[group.name]})"
                )
    received, given = defaultdict(list), defaultdict(list)
    for source, target, share in zip(
        result.links.source, result.links.target, result.links.share, strict=True
    ):
        received[target].append((share, x[source]))
        given[source].append((share, uptake.get(target, "")))
    equations = {}
    for g in groups:
        rate = names.new(f"rate_{x[g.name]}")
        parameters[rate] = {"value": g.rate, "about": "PLACEHOLDER" if g.placeholder else "P/B"}
        food = f"({weighted(received[g.name])})" + (f"*{uptake.get(g.name)}" if g.name in uptake else "")
        taken = [(share, name) for share, name in given[g.name] if name]
        physical = (g.export, "upwelling"), (g.mixed, "upwelling*mixing")
        leaving = [*taken, (1 - sum(share for share, _ in taken), ""), *physical]
        losses = weighted((share, name) for share, name in leaving if name or abs(share) > 1e-15)
        terms = [
            (g.efficiency if received[g.name] else 0.0, food),
            (g.efficiency * g.input, "upwelling"),
            (-1.0, x[g.name] + (f"*({losses})" if losses != "1" else "")),
        ]
        equations[x[g.name]] = f"{rate}*({weighted(terms)})"
    made_up = [group.name for group in groups if group.placeholder]
    caution = (
        f"The rates of {listed(made_up, 20)} are placeholders. They set only the pace and the stability."
    )
    meaning = "Each variable is a group's flow, not its biomass."
    about = [result.about or "", meaning, caution if made_up else ""]
    return Model(
        equations,
        {x[g.name]: start(g.flow, x[g.name], g.name) for g in groups},
        parameters,
        definitions=definitions,
        outputs={"target": " + ".join(x[name] for name in result.target)} if len(result.target) > 1 else None,
        nonnegative=True,
        name=f"{result.name}, {'non-linear' if nonlinear else 'linear'} ECOTRAN"
        + (" with placeholder rates" if made_up else ""),
        source=result.source or "ECOTRAN of Steele and Ruzicka",
        about="\n".join(filter(None, about)),
    )
