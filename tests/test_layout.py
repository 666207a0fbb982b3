"""Each rule of the layout holds, and each fails on a copy in which it is broken."""

import ast
import graphlib
import shutil
import subprocess
import sys

import pytest

from tools.check_layers import ROOT

PACKAGES = ("host/fetalbelt", "hil/fetalbelt_hil", "firmware/belt", "shared_spec")


def faults_in(root):
    """What import-linter cannot see: loose modules, silent packages, and a package in a circle."""
    imports = {}
    for package in (root / name for name in PACKAGES):
        for file in package.rglob("*.py"):
            tree = ast.parse(file.read_bytes())
            parts = file.relative_to(package.parent).with_suffix("").parts
            name = ".".join(parts).removesuffix(".__init__")
            imports[name] = [node for node in tree.body if isinstance(node, ast.ImportFrom)]
            if file.stem == "__init__" and not ast.get_docstring(tree):
                yield f"{name} does not say what belongs there"
    for file in (root / PACKAGES[0]).glob("*.py"):
        if file.stem not in ("__init__", "__main__", "_moved", "errors"):
            yield f"{file.name} is in no package"
    graph = {
        name: {
            inner if (inner := f"{node.module}.{alias.name}") in imports else node.module
            for node in nodes
            for alias in node.names
        }
        for name, nodes in imports.items()
    }
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        yield f"a circle: {error.args[1]}"


@pytest.fixture
def planted(tmp_path):
    def plant(file, line):
        for name in PACKAGES:
            shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("*.pyc"))
        shutil.copy(ROOT / "pyproject.toml", tmp_path)
        path = tmp_path / file
        path.parent.mkdir(exist_ok=True)
        path.write_text(f"{path.read_text('utf-8') if path.exists() else ''}{line}\n", "utf-8")
        return tmp_path

    return plant


def test_the_layout_is_sound():
    assert list(faults_in(ROOT)) == []


@pytest.mark.parametrize(
    ("file", "line", "said"),
    [
        ("host/fetalbelt/loose.py", "", "loose.py is in no package"),
        ("host/fetalbelt/newcomer/__init__.py", "", "fetalbelt.newcomer does not say"),
        ("host/fetalbelt/verify/stages.py", "from fetalbelt.verify import verify", "a circle"),
    ],
)
def test_a_planted_fault_is_found(planted, file, line, said):
    [fault] = faults_in(planted(file, line))
    assert fault.startswith(said)


@pytest.mark.parametrize(
    ("file", "line", "said"),
    [
        ("host/fetalbelt/dsp/rates.py", "import fetalbelt.scoring", "dsp is not allowed to import"),
        ("host/fetalbelt/newcomer/__init__.py", "", "- fetalbelt.newcomer"),
        ("host/fetalbelt/dsp/filters.py", "def f(): import fetalbelt.dsp.qrs", "No cycles are"),
        ("firmware/belt/adc/samples.py", "import belt.run", "adc is not allowed to import"),
    ],
)
def test_the_import_check_fails_on_a_planted_fault(planted, file, line, said):
    root = planted(file, line)
    command = [sys.executable, ROOT / "tools/check_layers.py", root]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert said in done.stdout
