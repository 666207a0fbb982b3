"""The habits that keep the signal code easy to change."""

import ast
from collections import Counter
from pathlib import Path

SIGNAL = Path(__file__).parents[3] / "firmware/belt/signal"


def constants():
    """Each name, and whether it is derived from others or has a comment beside or above it."""
    for path in SIGNAL.rglob("*.py"):
        lines = path.read_text("utf-8").splitlines()
        for node in ast.parse("\n".join(lines)).body:
            if isinstance(node, ast.Assign) and not isinstance(node.targets[0], ast.Subscript):
                names = [one.id for one in ast.walk(node.targets[0]) if isinstance(one, ast.Name)]
                used = [one.id for one in ast.walk(node.value) if isinstance(one, ast.Name)]
                has_reason = any(name.isupper() for name in used) or (
                    "#" in lines[node.end_lineno - 1] or lines[node.lineno - 2].startswith("#")
                )
                for name in names:
                    if name.isupper() and name != "TYPE_CHECKING":
                        yield name, has_reason


def test_each_constant_has_one_definition_and_a_reason():
    counts = Counter(name for name, _ in constants())
    assert len(counts) > 100
    assert [name for name, count in counts.items() if count > 1] == []
    assert [name for name, has_reason in constants() if not has_reason] == []
