"""LLVM assembly for a set of graph nodes."""

from collections.abc import Sequence

from dynlab._compiler import exponential
from dynlab._model.graph import LIBRARY_CALLS, Graph

ENTRY = "evaluate"
# LLVM's time grows faster than a function's length, so outputs are spread over functions of this many.
_OUTPUTS_PER_FUNCTION = 200

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_ARGUMENTS = "ptr noalias %row, ptr noalias %shared, ptr noalias %out"


def emit(graph: Graph, outputs: Sequence[int], row: Sequence[int], shared: Sequence[int]) -> str:
    """A module with `void evaluate(i64 count, double *rows, double *shared, double *out)`.

    It computes `outputs` for each of `count` rows. The input nodes listed in `row` are read from that
    row, and the others from `shared`.
    """
    homes = {node: ("%shared", i) for i, node in enumerate(shared)}
    homes.update({node: ("%row", i) for i, node in enumerate(row)})
    lines = [
        f"declare double @{_callee(name)}({'double, ' * (name in ('pow', 'atan2'))}double) #0"
        for name in LIBRARY_CALLS
        if name != "exp"
    ]
    lines.append(exponential.definition())
    firsts = range(0, len(outputs), _OUTPUTS_PER_FUNCTION)
    for first in firsts:
        lines.append(f"define internal void @part{first}({_ARGUMENTS}) {'noinline' * (len(firsts) > 1)} {{")
        lines += _body(graph, outputs[first : first + _OUTPUTS_PER_FUNCTION], first, homes)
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
        "attributes #0 = { nounwind willreturn memory(none) }",
    ]
    return "\n".join(lines)


def _callee(name: str) -> str:
    return {"sqrt": "llvm.sqrt.f64", "exp": exponential.NAME}.get(name, name)


def _body(graph: Graph, outputs: Sequence[int], first: int, homes: dict[int, tuple[str, int]]) -> list[str]:
    lines: list[str] = []
    values: dict[int, str] = {}
    for node in graph.reach(outputs):
        operation, *operands = graph.nodes[node]
        if operation == "const":
            values[node] = exponential.literal(operands[0])
            continue
        # Named by position, so that the text, and the cache key with it, ignores what else the graph holds.
        name = values[node] = f"%v{len(values)}"
        if operation == "input":
            array, index = homes[node]
            lines.append(f"{name}.at = getelementptr double, ptr {array}, i64 {index}")
            lines.append(f"{name} = load double, ptr {name}.at")
            continue
        a = [values[operand] for operand in operands]
        if operation in _ARITHMETIC:
            lines.append(f"{name} = {_ARITHMETIC[operation]} contract double {a[0]}, {a[1]}")
        elif operation == "neg":
            lines.append(f"{name} = fneg double {a[0]}")
        elif operation in ("step", "flag"):
            lines.append(f"{name}.is = fcmp ogt double {a[0]}, 0.0")
            lines.append(f"{name} = uitofp i1 {name}.is to double")
        elif operation == "select":
            lines.append(f"{name}.is = fcmp une double {a[0]}, 0.0")
            lines.append(f"{name} = select i1 {name}.is, double {a[1]}, double {a[2]}")
        else:
            lines.append(f"{name} = call double @{_callee(operation)}(double {', double '.join(a)})")
    for position, node in enumerate(outputs, first):
        lines.append(f"%out{position} = getelementptr double, ptr %out, i64 {position}")
        lines.append(f"store double {values[node]}, ptr %out{position}")
    return lines
