"""A function in which each `if` is a small function of its own.

Then its two paths are merged as soon as it ends, and n conditions in a loop take 2n runs of a few lines
instead of 2^n runs of the whole. A function whose source cannot be read is traced as it is.
"""

import ast
import inspect
import linecache
from collections.abc import Iterator
from types import CodeType, FunctionType

HOOK = "__merging__"  # the global name through which the small functions are called

# These would mean something else within another function.
_LEAVING = ast.Return, ast.Break, ast.Continue, ast.Yield, ast.YieldFrom, ast.Await, ast.NamedExpr, ast.Delete
_SCOPING = ast.Global, ast.Nonlocal, ast.ClassDef


def rewritten(function: FunctionType) -> CodeType:
    """Its code, with the same free variables and line numbers."""
    code = function.__code__
    definition = _definition_of(code, function)
    if definition is None or any(isinstance(node, _SCOPING) for node in ast.walk(definition)):
        return code
    # The file may have been edited since it was imported.
    unchanged = _compiled(definition, code)
    if (unchanged.co_names, unchanged.co_varnames) != (code.co_names, code.co_varnames):
        return code
    changed = _compiled(_Rewriter().visit(definition), code)
    return changed if changed.co_freevars == code.co_freevars else code


def _definition_of(code: CodeType, function: FunctionType) -> ast.FunctionDef | None:
    lines = linecache.getlines(code.co_filename, function.__globals__)[code.co_firstlineno - 1 :]
    if not lines or code.co_name == "<lambda>":
        return None
    # Under an `if`, so that a method may keep its indentation.
    is_indented = lines[0][:1].isspace()
    try:
        tree = ast.parse(("if 1:\n" if is_indented else "\n") + "".join(inspect.getblock(lines)))
    except Exception:  # the tokenizer has errors of its own
        return None
    ast.increment_lineno(tree, code.co_firstlineno - 2)
    found = next((node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)), None)
    return found if found and found.name == code.co_name else None


def _compiled(definition: ast.FunctionDef, like: CodeType) -> CodeType:
    """It is only compiled here. Its decorators and defaults are never evaluated again."""
    module = ast.parse(f"def outer({', '.join(like.co_freevars)}): pass")
    outer = module.body[0]
    assert isinstance(outer, ast.FunctionDef)
    is_global = definition.name not in like.co_freevars
    outer.body = [ast.Global([definition.name]), definition] if is_global else [definition]
    compiled = compile(ast.fix_missing_locations(module), like.co_filename, "exec", dont_inherit=True)
    (around,) = inner_codes(compiled)
    return next(own for own in inner_codes(around) if own.co_name == like.co_name)


def inner_codes(code: CodeType) -> Iterator[CodeType]:
    return (constant for constant in code.co_consts if isinstance(constant, CodeType))


class _Rewriter(ast.NodeTransformer):
    def visit_IfExp(self, node: ast.IfExp) -> ast.AST:
        if any(isinstance(inner, _LEAVING) for inner in ast.walk(node)):
            return node
        (call,) = _parsed(f"{HOOK}(lambda: 0)", node)
        call.value.args[0].body = self.generic_visit(node)  # type: ignore[attr-defined]
        return call.value  # type: ignore[attr-defined]

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        within = list(ast.walk(node))
        if any(
            isinstance(inner, (*_LEAVING, ast.FunctionDef, ast.Import, ast.ImportFrom)) for inner in within
        ):
            return self.generic_visit(node)
        assigned = [own.id for own in within if isinstance(own, ast.Name) and isinstance(own.ctx, ast.Store)]
        names = sorted({"__unused__", *assigned})
        # The assignment is never made. It only keeps the names local to the function around.
        template = (
            f"if False: {' = '.join(names)} = 0\ndef __part__(): nonlocal "
            f"{', '.join(names)}\n{HOOK}(__part__)"
        )
        statements = _parsed(template, node)
        statements[1].body.append(self.generic_visit(node))  # type: ignore[attr-defined]
        return statements

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        """A name that belongs to the function around cannot be annotated."""
        plain = ast.Assign([node.target], self.visit(node.value)) if node.value else ast.Pass()
        return ast.copy_location(plain, node)


def _parsed(template: str, at: ast.AST) -> list[ast.stmt]:
    statements = ast.parse(template).body
    for node in (inner for statement in statements for inner in ast.walk(statement)):
        ast.copy_location(node, at)
    return statements
