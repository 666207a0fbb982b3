"""Holds the imports to the layers in pyproject.toml, with import-linter."""

import sys
from pathlib import Path

from importlinter.cli import lint_imports

ROOT = Path(__file__).resolve().parent.parent

if __name__ == "__main__":
    sys.path.append(str(ROOT / "firmware"))  # it is no installed package
    sys.exit(lint_imports(str(ROOT / "pyproject.toml"), no_cache=True))
