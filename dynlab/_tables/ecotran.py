"""The tables and the printed summary of `Ecotran`."""

from dataclasses import fields

import numpy as np

from dynlab._formats.tables import Table, aligned, number_text
from dynlab._results.ecotran import Compartment, Ecotran, Links
from dynlab._tables.network import columns_of, heading, shortened

_STRONGEST_LINKS = 8

LINK_RISE = 0.2  # as in Steele and Ruzicka


def tables(result: Ecotran) -> dict[str, Table]:
    unused = () if result.options.get("reroute") else ("baseline",)
    return {
        "groups": columns_of(result.groups, Compartment, unused),
        "links": {field.name: getattr(result.links, field.name) for field in fields(Links)},
        "upwelling": {"upwelling": result.response.upwelling, "flow": result.response.flow},
    }


def summary(result: Ecotran) -> str:
    rows = [
        [
            g.name,
            number_text(g.flow, 6),
            f"{g.flow / g.baseline - 1:+.1%}" if g.baseline else "",
            number_text(g.production, 6)
            if any(other.production != other.flow for other in result.groups)
            else "",
            number_text(g.efficiency, 4),
            number_text(g.input or None),
        ]
        for g in result.groups
    ]
    links, peak = result.links, result.response.peak
    strongest = [
        [
            links.source[k],
            links.target[k],
            f"{links.share[k]:.3g}",
            f"{links.change[k]:+.2%}",
            "less: the others hold too little" if links.capped[k] else "",
        ]
        for k in np.argsort(-np.abs(links.change), kind="stable")[:_STRONGEST_LINKS]
        if np.isfinite(links.change[k])
    ]
    blocks = [
        "\n".join(
            heading(result, f"ECOTRAN's steady state at an upwelling of {result.options['upwelling']:g}")
        ),
        shortened(["group", "flow", "by rerouting", "production", "efficiency", "input"], rows),
        (
            f"The links whose rise by {LINK_RISE:.0%} most changes the flow of {result._target_name}:\n"
            if strongest
            else ""
        )
        + aligned(["from", "to", "share", "change", "rise"], strongest),
        f"The flow of {result._target_name} "
        + (f"peaks at an upwelling of {peak:.3g}." if peak else "has no peak in upwelling."),
    ]
    return "\n\n".join(filter(None, blocks))
