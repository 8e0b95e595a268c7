"""Find the data columns that a piece of a formula mentions, without running it."""

import ast
import re
from collections.abc import Container

# After the first argument these take settings only: contrasts, knots, degrees.
_ONE_VARIABLE_CALLS = {"C", "bs", "cr", "cs", "cc", "poly", "center", "standardize", "scale"}
_BASES_WITH_CONSTANT = {"cr", "cs", "cc", "te"}
_MODULES = {"np", "numpy", "pd", "pandas", "math"}
_QUOTED = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`([^`]*)`""")


def plain_name(text: str, through: Container[str] = ()) -> str | None:
    """The column that `text` is, looking through calls of the functions named in `through`."""
    node = _parse(text)
    while isinstance(node, ast.Call) and _callee(node) in through and node.args:
        node = node.args[0]
    return None if node is None else _column(node)


def mentioned_columns(text: str, known: Container[str]) -> list[str] | None:
    """The `known` columns in `text`; None if it may draw on other data too."""
    root = _parse(text)
    found: list[str] = []
    pending: list[tuple[ast.AST, bool]] = [] if root is None else [(root, False)]
    while pending:
        node, is_setting = pending.pop(0)
        if (name := _column(node)) is not None:
            if name in known:
                found.append(name)
            elif not is_setting and name not in _MODULES:
                return None
        elif isinstance(node, ast.Call):
            if isinstance(node.func, ast.Attribute):
                pending.append((node.func.value, is_setting))
            if _callee(node) in _ONE_VARIABLE_CALLS:
                pending += [(argument, is_setting) for argument in node.args[:1]]
            else:
                pending += [(argument, is_setting) for argument in node.args]
                pending += [(option.value, True) for option in node.keywords]
        else:
            pending += [(child, is_setting) for child in ast.iter_child_nodes(node)]
    return list(dict.fromkeys(found)) or None


def centred_basis(text: str) -> str | None:
    """The same spline without the constant that it spans; None if `text` is no such spline."""
    call = _parse(text)
    if not isinstance(call, ast.Call) or _callee(call) not in _BASES_WITH_CONSTANT:
        return None
    if any(option.arg == "constraints" for option in call.keywords):
        return None
    return f'{text.rstrip().removesuffix(")").rstrip(", ")}, constraints="center")'


def as_operand(text: str) -> str:
    """`text` in a form that keeps its meaning beside `:` and inside a call."""
    is_atom = isinstance(_parse(text), ast.Name | ast.Call | ast.Attribute | ast.Subscript)
    return text if is_atom else f"I({text})"


def _parse(text: str) -> ast.expr | None:
    # formulaic's `a b` means what patsy's Q("a b") does.
    text = _QUOTED.sub(lambda match: match[1] or f"Q({match[2]!r})", text)
    try:
        return ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError):
        return None


def _callee(call: ast.Call) -> str:
    return call.func.id if isinstance(call.func, ast.Name) else ""


def _column(node: ast.AST) -> str | None:
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Call) and _callee(node) == "Q" and len(node.args) == 1:
        argument = node.args[0]
        return str(argument.value) if isinstance(argument, ast.Constant) else None
    return None
