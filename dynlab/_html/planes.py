"""Curves in two parameters, as a diagram and a regime map both show them."""

from typing import Any

from continuation._core import traits_of
from dynlab._html.scene import Layer, Style, line
from dynlab._plotting import plane
from dynlab._plotting.canvas import GREY
from dynlab._results.diagram import Branch, Diagram

_DASHES = {"catastrophic": "solid", "smooth": "dash", "undecided": "dashdot", "none": "dot"}


def _style(transition: str, colour: str) -> Style:
    return line(colour, 1.4 * plane.STRETCHES[transition][2], _DASHES[transition])


def curve_layer(branch: Branch, k: int, attractors_only: bool = False) -> Layer:
    traits = traits_of(branch.kind)
    name, colour = traits.curve_title or traits.title, traits.colour
    return Layer(
        f"Curve {k}: {name}",
        name,
        {**branch.parameters, **(branch.mean or branch.state), **(branch.outputs or {})},
        [
            (part.start, part.stop, _style(transition, colour))
            for part, transition in plane.stretches_of(branch)
            if transition != "none" or not attractors_only
        ],
        {
            "transition": [plane.STRETCHES[transition][0] for transition in branch.transition or ()],
            "invader": branch.invader,
            **{key: getattr(branch, key) for key in ("period", "omega", "l1")},
        },
        branch.min,
        branch.max,
        varies=True,
    )


def curve_keys(result: Diagram, attractors_only: bool = False) -> list[dict[str, Any]]:
    used = {transition for branch in result.branches for _, transition in plane.stretches_of(branch)}
    shown = [key for key in plane.STRETCHES if key in used and (key != "none" or not attractors_only)]
    return [{"name": f"any colour: {plane.STRETCHES[key][0]}", **_style(key, GREY)} for key in shown]
