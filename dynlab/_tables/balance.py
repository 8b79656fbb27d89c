"""The tables and the printed summary of `Balance`."""

from dynlab._formats.tables import Table, aligned, number_text
from dynlab._results.balance import Balance, Group, Level
from dynlab._tables.network import columns_of, heading, index_table, index_text, shortened


def tables(result: Balance) -> dict[str, Table]:
    found = {
        "groups": columns_of(result.groups, Group, without=("detritus_fate",)),
        "flows": result.flows._table(),
        "levels": columns_of(result.levels, Level),
    }
    if rows := [(f, name) for f in result.fleets for name in {**f.landings, **f.discards}]:
        found["catches"] = {
            "fleet": [fleet.name for fleet, _ in rows],
            "group": [name for _, name in rows],
            "landings": [fleet.landings.get(name, 0.0) for fleet, name in rows],
            "discards": [fleet.discards.get(name, 0.0) for fleet, name in rows],
        }
    return found | ({"indices": index_table(result.indices)} if result.indices else {})


def summary(result: Balance) -> str:
    def row(g: Group) -> list[str]:
        given = [
            number_text(getattr(g, key)) + ("*" if g.solved == key else "")
            for key in ("biomass", "pb", "qb", "ee")
        ]
        losses = g.predation_mortality, g.fishing_mortality, g.other_mortality
        given[2] = given[2] if g.type == "consumer" else ""
        mortalities = (number_text(round(x or 0, 9) or None, 3) for x in losses)
        return [g.name, f"{g.trophic_level:.3f}", *given, *mortalities]

    fleets = []
    for f in result.fleets:
        catches = (number_text(sum(x.values())) for x in (f.landings, f.discards))
        fleets.append([f.name, number_text(f.trophic_level, 4), *catches])
    levels = []
    for x in result.levels[:6]:
        amounts = map(number_text, (x.biomass, x.throughput, x.eaten, x.catch or None))
        levels.append([str(x.level), *amounts, f"{x.transfer_efficiency:.1%}"])
    verdict = "it balances" if result.balanced else "IT DOES NOT BALANCE; see the warnings"
    header = ["group", "level", "biomass", "P/B", "Q/B", "EE", "predation", "fishing", "other"]
    blocks = [
        "\n".join(
            heading(result, f"{len(result.groups)} groups, fleets: {len(fleets) or 'none'}; {verdict}")
        ),
        shortened(header, [*map(row, result.groups)])
        + "\n* Solved for. The last columns are rates of mortality.",
        shortened(["fleet", "level", "landings", "discards"], fleets),
        aligned(["level", "biomass", "throughput", "eaten", "catch", "transfer efficiency"], levels),
        index_text(result.indices) if result.indices else "",
    ]
    return "\n\n".join(filter(None, blocks))
