"""Holds the imports of this checkout, or of the one given, to the layers in its pyproject.toml."""

import sys
from pathlib import Path

from importlinter.cli import lint_imports

ROOT = Path(__file__).resolve().parent.parent

if __name__ == "__main__":
    root = Path(sys.argv[1]) if sys.argv[1:] else ROOT
    sys.path[:0] = [str(root / folder) for folder in ("host", "hil", "firmware", "")]
    sys.exit(lint_imports(str(root / "pyproject.toml"), no_cache=True, no_logo=True))
