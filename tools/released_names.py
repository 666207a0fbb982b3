"""Prints the public names, signatures and flags of a checkout, for tests/released/test_names.py.

python tools/released_names.py CHECKOUT > tests/released/names/VERSION.txt
"""

import ast
import importlib
import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

_PACKAGES = ("host/fetalbelt", "shared_spec")


def names_of(checkout: Path) -> Iterator[str]:
    """Lines such as `fetalbelt.records.labels:Labels.excluded_for(self, heart)`."""
    for package in (checkout / name for name in _PACKAGES):
        for file in sorted(package.rglob("*.py")):
            parts = file.relative_to(package.parent).with_suffix("").parts
            path = ".".join(parts).removesuffix(".__init__")
            if "._" not in path:
                yield path
                module = importlib.import_module(path)
                for name in sorted({*_defined_in(file), *getattr(module, "__all__", ())}):
                    yield from _described(f"{path}:{name}", getattr(module, name))


def flags_of(command: click.Command, words: str = "fetalbelt") -> Iterator[str]:
    """Lines such as `$ fetalbelt replay --out`."""
    yield f"$ {words}"
    for option in command.params:
        if isinstance(option, click.Option):
            yield from (f"$ {words} {flag}" for flag in option.opts + option.secondary_opts)
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from flags_of(command.get_command(context, name) or command, f"{words} {name}")


def _defined_in(file: Path) -> Iterator[str]:
    """What a module imports is not its own, but a package's `__init__` imports to offer."""
    for node in ast.parse(file.read_bytes()).body:
        names = []
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            names = [node.name]
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names = [one.id for t in targets for one in ast.walk(t) if isinstance(one, ast.Name)]
        elif isinstance(node, ast.ImportFrom) and file.stem == "__init__":
            is_own = str(node.module).startswith("fetalbelt")
            names = [alias.asname or alias.name for alias in node.names if is_own]
        yield from (name for name in names if not name.startswith("_"))


def _described(path: str, value: Any) -> Iterator[str]:
    yield path + _parameters(value)
    if inspect.isclass(value) and path.startswith(f"{value.__module__}:"):
        own = [base for base in value.__mro__ if base.__module__.startswith("fetalbelt")]
        for name in sorted({name for base in (value, *own) for name in vars(base)}):
            member = getattr(value, name, None)
            if not name.startswith("_") and name not in getattr(value, "_fields", ()):
                yield f"{path}.{name}{_parameters(member)}"


def _parameters(value: Any) -> str:
    """Without annotations, and with `...` for each default."""
    if not callable(value) or not (inspect.isroutine(value) or inspect.isclass(value)):
        return ""
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:  # an exception, or another class that is written in C
        return ""
    bare = [
        one.replace(annotation=one.empty, default=one.empty if one.default is one.empty else ...)
        for one in parameters
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "...")


if __name__ == "__main__":
    root = Path(sys.argv[1]).resolve()
    sys.path[:0] = [str(root / "host"), str(root / "hil"), str(root)]
    cli = importlib.import_module("fetalbelt.cli.app").cli
    print(*names_of(root), *flags_of(cli), sep="\n")
