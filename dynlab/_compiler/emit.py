"""LLVM assembly for a set of graph nodes."""

from collections.abc import Mapping, Sequence

from dynlab._compiler import elementary
from dynlab._compiler.elementary import Number
from dynlab._model.graph import Graph

ENTRY = "evaluate"
# LLVM's time grows faster than a function's length, so outputs are spread over functions of this many.
OUTPUTS_PER_FUNCTION = 200

Place = tuple[str, int]  # a pointer, and a position behind it

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_ARGUMENTS = "ptr noalias %row, ptr noalias %shared, ptr noalias %out"


def emit(graph: Graph, outputs: Sequence[int], row: Sequence[int], shared: Sequence[int]) -> str:
    """A module with `void evaluate(i64 count, double *rows, double *shared, double *out)`.

    It computes `outputs` for each of `count` rows. The input nodes listed in `row` are read from that
    row, and the others from `shared`.
    """
    homes = {node: ("%shared", i) for i, node in enumerate(shared)}
    homes.update({node: ("%row", i) for i, node in enumerate(row)})
    number = Number(1)
    lines = [elementary.definitions(number, {graph.nodes[node][0] for node in graph.reach(outputs)})]
    firsts = range(0, len(outputs), OUTPUTS_PER_FUNCTION)
    for first in firsts:
        lines.append(
            f"define internal void @part{first}({_ARGUMENTS}) {'noinline' if len(firsts) > 1 else ''} {{"
        )
        part = enumerate(outputs[first : first + OUTPUTS_PER_FUNCTION], first)
        lines += assignments(graph, {("%out", position): node for position, node in part}, homes, number)
        lines += ["ret void", "}"]
    lines += [
        f"define void @{ENTRY}(i64 %count, ptr noalias %rows, ptr noalias %shared, ptr noalias %outs) {{",
        "start:",
        "br label %loop",
        "loop:",
        "%i = phi i64 [0, %start], [%next, %loop]",
        f"%row = getelementptr [{len(row)} x double], ptr %rows, i64 %i",
        f"%out = getelementptr [{len(outputs)} x double], ptr %outs, i64 %i",
        *(f"call void @part{first}(ptr %row, ptr %shared, ptr %out)" for first in firsts),
        "%next = add i64 %i, 1",
        "%more = icmp slt i64 %next, %count",
        "br i1 %more, label %loop, label %done",
        "done:",
        "ret void",
        "}",
    ]
    return "\n".join(lines)


def assignments(
    graph: Graph, stores: Mapping[Place, int], homes: Mapping[int, Place], n: Number
) -> list[str]:
    """Instructions that compute nodes, and then store them. The nodes in `homes` are read from there."""
    lines: list[str] = []
    values: dict[int, str] = {}
    for node in graph.reach(stores.values(), homes):
        operation, *operands = graph.nodes[node]
        if operation == "const":
            values[node] = n.literal(operands[0])
            continue
        # Named by position, so that the text, and the cache key with it, ignores what else the graph holds.
        name = values[node] = f"%v{len(values)}"
        if node in homes:
            array, index = homes[node]
            lines.append(f"{name}.at = getelementptr {n.real}, ptr {array}, i64 {index}")
            lines.append(f"{name} = load {n.real}, ptr {name}.at, align 8")
            continue
        a = [values[operand] for operand in operands]
        if operation in _ARITHMETIC:
            lines.append(f"{name} = {_ARITHMETIC[operation]} contract {n.real} {a[0]}, {a[1]}")
        elif operation == "neg":
            lines.append(f"{name} = fneg {n.real} {a[0]}")
        elif operation in ("step", "flag"):
            lines.append(f"{name}.is = fcmp ogt {n.real} {a[0]}, {n.literal(0.0)}")
            lines.append(f"{name} = uitofp {n.truth} {name}.is to {n.real}")
        elif operation == "select":
            lines.append(f"{name}.is = fcmp une {n.real} {a[0]}, {n.literal(0.0)}")
            lines.append(f"{name} = select {n.truth} {name}.is, {n.real} {a[1]}, {n.real} {a[2]}")
        else:
            lines.append(f"{name} = {n.call(elementary.callee(operation, n), *a)}")
    for k, ((array, index), node) in enumerate(stores.items()):
        lines.append(f"%out{k} = getelementptr {n.real}, ptr {array}, i64 {index}")
        lines.append(f"store {n.real} {values[node]}, ptr %out{k}, align 8")
    return lines
