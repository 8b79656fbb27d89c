"""Rules of the source that import-linter cannot hold."""

import ast
from collections import Counter

from cases import ROOT

TREES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text("utf-8"))
    for package in ("continuation", "dynlab")
    for path in (ROOT / package).rglob("*.py")
}


def nodes(kind):
    return [(path, node) for path, tree in TREES.items() for node in ast.walk(tree) if isinstance(node, kind)]


def test_no_class_name_is_used_twice():
    counts = Counter(node.name.lstrip("_") for _, node in nodes(ast.ClassDef))
    # The engine's Branch and that of a result are both released.
    assert {name: count for name, count in counts.items() if count > 1} == {"Branch": 2}


def test_no_list_or_text_is_multiplied_by_a_condition():
    def is_condition(node):
        negated = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
        cast = isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("bool", "isinstance")
        return negated or cast or isinstance(node, ast.Compare | ast.BoolOp)

    def is_sequence(node):
        text = isinstance(node, ast.Constant) and isinstance(node.value, str)
        return text or isinstance(node, ast.List | ast.ListComp | ast.Tuple | ast.JoinedStr)

    products = [(path, node) for path, node in nodes(ast.BinOp) if isinstance(node.op, ast.Mult)]
    assert not [(path, n.lineno) for path, n in products if is_sequence(n.left) and is_condition(n.right)]
