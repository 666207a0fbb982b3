"""What pytest loads in every project, once fetalbelt is installed.

Names such as `--port` and `board` are common, so they are taken only where nobody else has them.
Nothing slow is imported, and nothing is written, until a run asks for a board.
"""

from collections.abc import Iterator
from typing import Any

import pytest

_PLUGIN = "fetalbelt_hil.plugin"
FLAGS = {
    *("--port", "--image", "--uf2", "--firmware", "--records", "--all-records"),
    *("--baseline", "--update-baseline", "--results"),
}


@pytest.hookimpl(hookwrapper=True)
def pytest_load_initial_conftests(
    early_config: pytest.Config, parser: pytest.Parser, args: list[str]
) -> Iterator[None]:
    yield  # the project's own conftest.py comes first
    unknown = {word.partition("=")[0] for word in parser.parse_known_and_unknown_args(args)[1]}
    names_suite = "--pyargs" in args and any(word.startswith("fetalbelt_hil") for word in args)
    if names_suite or unknown & FLAGS:
        early_config.pluginmanager.import_plugin(_PLUGIN)


@pytest.hookimpl(trylast=True)
def pytest_configure(config: pytest.Config) -> None:
    if not any(hasattr(plugin, "board") for plugin in config.pluginmanager.get_plugins()):
        config.pluginmanager.register(_DefaultBoard())


class _DefaultBoard:
    @pytest.fixture(scope="session")
    def board(self) -> Any:
        """fetalbelt's emulated board. Choose another with --firmware, --image, --uf2 or --port."""
        from fetalbelt_hil.suite.board import SuiteBoard

        return SuiteBoard()
