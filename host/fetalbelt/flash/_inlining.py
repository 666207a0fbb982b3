"""Writes each constant's value where it is used, and drops the names that nothing then needs.

On a board a global costs a look-up at each use, and its name stays on the heap. MicroPython's own
`const` helps only within one module. Every line keeps its number, so tracebacks stay true.
"""

import ast
import operator
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from importlib.util import resolve_name
from itertools import accumulate, product
from typing import Any

_KEEPS_ITS_NAMES = "shared_spec."  # a user's script on the board may import any of them
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.LShift: operator.lshift,
    ast.BitOr: operator.or_,
    ast.USub: operator.neg,
}
_NOT_CONSTANT = (ArithmeticError, LookupError, RecursionError, TypeError, ValueError)
_PLAIN, _UNFOLDED = "({})", "({} if 1 else 0)"  # how a value is written
# A built-in is found only after a search of all the module's globals, unless it is made one.
_COMMON_BUILTINS = {"abs", "any", "enumerate", "len", "max", "min", "round", "sorted", "sum", "zip"}
_ANYWHERE = ""  # as a module

_Global = tuple[str, str]  # a module, and a name in it


def inlined(files: Mapping[str, bytes], untouched: Collection[str]) -> dict[str, bytes]:
    """The same firmware. What the `untouched` files name is kept for them."""
    modules: dict[str, _Module] = {}
    for path, source in files.items():
        if path.endswith(".py"):
            with suppress(SyntaxError, ValueError):  # the compiler will say what is wrong
                module = _Module(path, source, modules)
                modules[module.name] = module
    nodes = [node for module in modules.values() for node in ast.walk(module.tree)]
    stored = {n.attr for n in nodes if isinstance(n, ast.Attribute) and type(n.ctx) is not ast.Load}
    read = {n.name if isinstance(n, ast.alias) else _dotted(n).rpartition(".")[2] for n in nodes}
    for module in modules.values():
        module.settled -= module.settled if module.path in untouched else stored
    needed: set[_Global] = set()
    for module in modules.values():
        needed |= module.inline(read)
    while more := {one for module in modules.values() for one in module.keep(needed)} - needed:
        needed |= more
    return dict(files) | {m.path: m.text() for m in modules.values() if m.path not in untouched}


class _Module:
    def __init__(self, path: str, source: bytes, modules: Mapping[str, "_Module"]) -> None:
        self.path, self._source, self._modules = path, source, modules
        self.name = path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
        self.tree = ast.parse(source)
        self._bound = Counter(name for node in ast.walk(self.tree) for name in _bound_by(node))
        # Those that mean the same throughout. `import *` could replace any.
        self.settled = {n for n in self._bound if self._bound[n] == 1 and "*" not in self._bound}
        self._called: set[str] = set()
        self._values: dict[str, Any] = {}
        self._literals: set[str] = set()  # those whose value is the same at any precision
        self._is_evaluated = False
        self._optional: dict[ast.AST, list[str]] = {}  # what may go, and the names that it binds
        self._import_of: dict[ast.AST, ast.ImportFrom] = {}
        self._edits: dict[ast.expr | ast.stmt, str] = {}

    def inline(self, read: set[str]) -> set[_Global]:
        """Returns what must stay. A constant that the firmware never `read` is for someone else."""
        self._evaluate()
        needed = set(self._visit(self.tree))
        unneeded = {"TYPE_CHECKING"} if self.name.startswith(_KEEPS_ITS_NAMES) else read
        own = (names for node, names in self._optional.items() if isinstance(node, ast.stmt))
        return needed | {(self.name, n) for names in own for n in names if n not in unneeded}

    def keep(self, needed: set[_Global]) -> Iterator[_Global]:
        """Keep what is needed. Gives what that needs in turn."""
        for node, names in list(self._optional.items()):
            if needed & {(self.name, "*"), *product((self.name, _ANYWHERE), names)}:
                del self._optional[node]
                yield from self._visit(node)

    def text(self) -> bytes:
        for node in self._optional:
            statement = self._import_of.get(node, node)
            assert isinstance(statement, ast.stmt)
            # In brackets, so that it can take as many lines as before.
            end = "\n" * ((statement.end_lineno or 0) - statement.lineno) + ")"
            self._edits[statement] = "(0" + end
            if isinstance(statement, ast.ImportFrom):
                kept = [ast.unparse(one) for one in statement.names if one not in self._optional]
                if kept:
                    origin = self._origin(statement)
                    self._edits[statement] = f"from {origin} import ({', '.join(kept)}{end}"
        text = bytearray(self._source)
        starts = [0, 0, *accumulate(map(len, text.splitlines(keepends=True)))]
        for node in sorted(self._edits, key=lambda n: (n.lineno, n.col_offset), reverse=True):
            stop = starts[node.end_lineno or 0] + (node.end_col_offset or 0)
            text[starts[node.lineno] + node.col_offset : stop] = self._edits[node].encode()
        own = sorted(self._called & _COMMON_BUILTINS - self._bound.keys())
        return bytes(text) + "".join(f"\n{name} = {name}" for name in own).encode()

    def _evaluate(self) -> None:
        if self._is_evaluated:
            return
        self._is_evaluated = True
        self._values = {name: one for name, one in _FUNCTIONS.items() if name not in self._bound}
        self._values["const"] = lambda value: value
        named = {node.id for node in ast.walk(self.tree) if isinstance(node, ast.Name)}
        for outer in self.tree.body:
            for statement in outer.body if isinstance(outer, ast.With) else [outer]:
                with suppress(*_NOT_CONSTANT):
                    self._learn(statement, named)

    def _learn(self, statement: ast.stmt, named: set[str]) -> None:
        match statement:
            case ast.ImportFrom(names=aliases):
                for alias in aliases:
                    if (name := alias.asname or alias.name) in self.settled:
                        self._import(self._origin(statement), alias.name, name)
                        if name in named:  # or it is imported for its effects
                            self._optional[alias], self._import_of[alias] = [name], statement
            case ast.Assign(targets=[target]):
                targets = target.elts if isinstance(target, ast.Tuple) else [target]
                names = [ast.unparse(one) for one in targets]
                if all(name.isupper() and name in self.settled for name in names):
                    value = _value(statement.value, self._values)
                    parts = value if isinstance(target, ast.Tuple) else [value]
                    self._values |= dict(zip(names, parts, strict=True))
                    self._optional[statement] = names
                    is_given = self._is_given(statement.value)
                    self._literals |= {n for n in names if _is_literal(self._values[n], is_given)}
            case ast.FunctionDef(body=[ast.Return(value=ast.expr() as result)], decorator_list=[]):
                if statement.name in self.settled:
                    names = [argument.arg for argument in statement.args.args]
                    self._values[statement.name] = lambda *arguments: _value(
                        result, self._values | dict(zip(names, arguments, strict=True))
                    )

    def _import(self, origin: str, name: str, alias: str) -> None:
        whole = self._modules.get(f"{origin}.{name}")
        if module := whole or self._modules.get(origin):
            module._evaluate()
            names = {f"{alias}.{one}": one for one in module._values} if whole else {alias: name}
            for here, there in names.items():
                if there in module._values:
                    self._values[here] = module._values[there]
                if there in module._literals:
                    self._literals.add(here)

    def _origin(self, statement: ast.ImportFrom) -> str:
        package = self.path.rpartition("/")[0].replace("/", ".")
        with suppress(ImportError):
            return resolve_name("." * statement.level + (statement.module or ""), package)
        return _ANYWHERE

    def _is_given(self, node: ast.expr) -> bool:
        """Whether it needs no arithmetic, which a board does in its own precision."""
        match node:
            case ast.Tuple(elts=parts) | ast.Call(func=ast.Name(id="const"), args=parts):
                return all(map(self._is_given, parts))
            case ast.UnaryOp(operand=operand):
                return self._is_given(operand)
        return isinstance(node, ast.Constant) or _dotted(node) in self._literals

    def _is_folded_inexactly(self, node: ast.BinOp) -> bool:
        """The compiler would work it out in double precision, were its names numbers."""
        known = {name: self._values[name] for name in self._literals} | {"math.pi": 3.0}
        with suppress(*_NOT_CONSTANT):
            return isinstance(_value(node, known), float)
        return False

    def _visit(
        self, node: ast.AST, form: str = _PLAIN, is_const: bool = False
    ) -> Iterator[_Global]:
        """Inlines the constants, and gives what else the code needs."""
        if node in self._optional:
            return
        if form and isinstance(node, ast.expr) and _dotted(node) in self._literals:
            breaks = "\n" * ((node.end_lineno or 0) - node.lineno)
            self._edits[node] = form.format(repr(self._values[_dotted(node)]) + breaks)
            return
        match node:
            case ast.Name(id=name, ctx=ast.Load()):
                yield self.name, name
            case ast.Attribute(attr=name) | ast.Constant(value=str() as name):
                yield _ANYWHERE, name  # a text may be meant for getattr
            case ast.ImportFrom(names=aliases):
                self._import_of |= dict.fromkeys(aliases, node)
            case ast.alias(name=name) if node in self._import_of:
                yield self._origin(self._import_of[node]), name
            case ast.JoinedStr():
                form = ""  # before Python 3.12, the places within an f-string are not known
            case ast.Call(func=ast.Name(id=name)):
                self._called.add(name)
                is_const |= name == "const"
            case ast.BinOp() if form and not is_const and self._is_folded_inexactly(node):
                form = _UNFOLDED
        ignored = getattr(node, "annotation", None) or getattr(node, "returns", None)
        for child in ast.iter_child_nodes(node):
            if child is not ignored:
                yield from self._visit(child, form, is_const)


def _bound_by(node: ast.AST) -> list[str]:
    match node:
        case ast.Name(id=name, ctx=ast.Store() | ast.Del()) | ast.arg(arg=name):
            return [name]
        case ast.alias(name=name, asname=other):
            return [other or name.partition(".")[0]]
        case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef() | ast.ExceptHandler():
            return [node.name or ""]
    return []


def _dotted(node: ast.AST) -> str:
    """The name that it reads, if any."""
    match node:
        case ast.Name(id=name, ctx=ast.Load()):
            return name
        case ast.Attribute(value=ast.Name(id=module), attr=name):
            return f"{module}.{name}"
    return ""


def _value(node: ast.expr, known: Mapping[str, Any]) -> Any:
    """Raises one of _NOT_CONSTANT if only a board can tell."""
    match node:
        case ast.Constant(value=value):
            return value
        case ast.Tuple(elts=parts):
            return tuple(_value(part, known) for part in parts)
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS[type(sign)](_value(operand, known))
        case ast.BinOp(left=left, op=sign, right=right):
            return _OPERATORS[type(sign)](_value(left, known), _value(right, known))
        case ast.Call(func=function, args=arguments, keywords=[]):
            return known[_dotted(function)](*(_value(one, known) for one in arguments))
    return known[_dotted(node)]


def _is_literal(value: object, is_given: bool) -> bool:
    if isinstance(value, tuple):
        return all(_is_literal(part, is_given) for part in value)
    if isinstance(value, float):
        return is_given and abs(value) < float("inf")
    return isinstance(value, int | str | bytes)


def _surely_rounded(value: float) -> int:
    if abs(value - round(value)) > 0.5 - 1e-5 * abs(value):
        raise ValueError("single precision may round it the other way")
    return round(value)


_FUNCTIONS: dict[str, Any] = {"range": range, "round": _surely_rounded}
