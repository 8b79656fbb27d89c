"""Programs that do the same arithmetic on many trajectories at once, one on each vector lane.

A program's memory is a list of slots, each with a number for every lane. A lane never sees another, so a
trajectory's result does not depend on its company.
"""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass

from dynlab._compiler import elementary
from dynlab._compiler.emit import OUTPUTS_PER_FUNCTION, Place, assignments
from dynlab._compiler.jit import Code
from dynlab._model.graph import Graph

MEMORY, ROW = "%memory", "%row"


@dataclass(frozen=True, eq=False)
class Phase:
    """Reads the nodes in `homes`, and then stores others. It does so once for each of `rows`.

    A place is a slot of the `MEMORY`, or is counted from the `ROW`. A phase with more stores than fit in one
    function must not read what it stores.
    """

    graph: Graph
    homes: Mapping[int, Place]
    stores: Mapping[Place, int]
    rows: range = range(1)


def fused(phases: Sequence[Phase], scratch: Container[int]) -> Phase:
    """One phase that does the work of these in registers. It leaves out the stores to `scratch` slots."""
    graph, homes = Graph(), {}
    memory: dict[int, int] = {}

    def load(slot: int) -> int:
        homes[node := graph.input("slot", slot)] = (MEMORY, slot)
        return memory.get(slot, node)

    for phase in phases:
        order = phase.graph.reach(phase.stores.values(), phase.homes)
        for row in phase.rows:
            copies: dict[int, int] = {}
            for node in order:
                operation, *operands = phase.graph.nodes[node]
                if node in phase.homes:
                    copies[node] = load(_slot(phase.homes[node], row))
                elif operation == "const":
                    copies[node] = graph.const(operands[0])
                else:
                    copies[node] = _with_fewer_divisions(graph, operation, [copies[a] for a in operands])
            memory |= {_slot(place, row): copies[node] for place, node in phase.stores.items()}
    return Phase(graph, homes, {(MEMORY, s): node for s, node in memory.items() if s not in scratch})


def _slot(place: Place, row: int) -> int:
    return place[1] + (row if place[0] == ROW else 0)


def _with_fewer_divisions(graph: Graph, operation: str, arguments: list[int]) -> int:
    """A division costs ten products, so a/b/c becomes a/(b*c)."""
    if operation == "div" and graph.nodes[arguments[0]][0] == "div":
        a, b = graph.arguments(arguments[0])
        return graph.div(a, graph.mul(b, arguments[1]))
    return graph.apply(operation, *arguments)


def compile_program(entries: Mapping[str, Sequence[Phase]], lanes: int) -> Code:
    """A function for each sequence of phases. It is called like a `Function`, with the memory as its row."""
    number = elementary.Number(lanes)
    phases = list(dict.fromkeys(phase for sequence in entries.values() for phase in sequence))
    used = {p.graph.nodes[node][0] for p in phases for node in p.graph.reach(p.stores.values(), p.homes)}
    lines = [elementary.definitions(number, used), 'attributes #1 = { "min-legal-vector-width"="512" }']
    calls: dict[Phase, list[str]] = {phase: [] for phase in phases}
    for k, phase in enumerate(phases):
        stores = list(phase.stores.items())
        for first in range(0, len(stores) if phase.rows else 0, OUTPUTS_PER_FUNCTION):
            part = dict(stores[first : first + OUTPUTS_PER_FUNCTION])
            calls[phase].append(f"call void @phase{k}.{first}(ptr {MEMORY})")
            lines += [
                f"define internal void @phase{k}.{first}(ptr noalias {MEMORY}) #1 {{",
                "start:",
                "br label %loop",
                "loop:",
                f"%i = phi i64 [{phase.rows.start}, %start], [%next, %loop]",
                f"{ROW} = getelementptr {number.real}, ptr {MEMORY}, i64 %i",
                *assignments(phase.graph, part, phase.homes, number),
                f"%next = add i64 %i, {phase.rows.step}",
                f"%more = icmp slt i64 %next, {phase.rows.stop}",
                "br i1 %more, label %loop, label %done",
                "done:",
                "ret void",
                "}",
            ]
    for name, sequence in entries.items():
        lines.append(f"define void @{name}(i64 %count, ptr noalias {MEMORY}, ptr %shared, ptr %out) #1 {{")
        lines += [*(call for phase in sequence for call in calls[phase]), "ret void", "}"]
    return Code("\n".join(lines), list(entries))
