"""What the firmware needs of a MicroPython image, read from the firmware's own source."""

import ast
from collections.abc import Iterator, Mapping

from fetalbelt.errors import InputError

# What is in these depends on how an image was built, and on its age.
_OPTIONAL_MODULES = ("ulab", "micropython", "binascii")
# The compiler reads these decorators itself, so no image has them as attributes.
_DECORATORS = {"micropython.asm_thumb", "micropython.native", "micropython.viper"}


def needed_names(files: Mapping[str, bytes]) -> list[str]:
    """Dotted names, such as `ulab.numpy.linalg.eig`."""
    names: set[str] = set()
    for path, source in files.items():
        if path.endswith(".py"):
            try:
                names.update(_names_in(ast.parse(source)))
            except (SyntaxError, ValueError) as error:
                raise InputError(f"The firmware's {path} is not valid Python: {error}.") from None
    return sorted(name for name in names - _DECORATORS if name.split(".")[0] in _OPTIONAL_MODULES)


def _names_in(tree: ast.AST) -> Iterator[str]:
    imported: dict[str, str] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            imported |= {alias.asname or alias.name: prefix + alias.name for alias in node.names}
    yield from imported.values()
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            root, *attributes = ast.unparse(node).split(".")
            if root in imported and all(part.isidentifier() for part in attributes):
                yield ".".join([imported[root], *attributes])
