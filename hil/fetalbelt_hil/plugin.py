"""The pytest plugin: the suite's options and the `board` fixture. See docs/testing.md."""

import os
from collections.abc import Generator
from pathlib import Path
from typing import Any

import pytest

from fetalbelt.device.firmware import firmware_files
from fetalbelt.errors import InputError
from fetalbelt.flash.uf2 import read_image
from fetalbelt.replay import check_uf2_is_alone
from fetalbelt_hil.suite.baseline import Baseline, nearest_baseline
from fetalbelt_hil.suite.board import SuiteBoard
from fetalbelt_hil.suite.cases import SYNTHETIC_CASES, SuiteCase, cases_at, physionet_cases
from fetalbelt_hil.suite.summary import JUNIT_FILE, REPORT_ATTRIBUTE, Summary

_NO_DATA = "set FETALBELT_DATA to a folder of PhysioNet's records; docs/data.md says how"
BOARD = pytest.StashKey[SuiteBoard]()
BASELINE = pytest.StashKey[Baseline]()
CASES = pytest.StashKey[list[Any]]()
SUMMARY_ROW = pytest.StashKey[dict[str, Any]]()


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("fetalbelt").addoption
    add("--port", help="test the board on this serial port")
    add("--image", type=Path, metavar="ELF", help="test on this Cortex-M image")
    add("--uf2", type=Path, metavar="FILE", help="test on an emulated Pico 2 that boots this")
    add("--firmware", type=Path, metavar="DIR", help="test your own copy of firmware/")
    add("--records", type=Path, action="append", metavar="PATH", help="replay these instead")
    add("--all-records", action="store_true", help="replay every record in $FETALBELT_DATA")
    add("--baseline", type=Path, metavar="FILE", help="default: hil/baselines/KIND.json")
    add("--update-baseline", action="store_true", help="store this run's figures as the baseline")
    add("--results", type=Path, default=Path("out/hil"), metavar="DIR", help="default: out/hil")


@pytest.hookimpl(tryfirst=True)  # before the JUnit and xdist plugins read their options
def pytest_configure(config: pytest.Config) -> None:
    option = config.option
    project = config.inipath.parent if config.inipath else config.invocation_params.dir
    try:
        board = config.stash[BOARD] = _chosen_board(config)
        config.stash[CASES] = _chosen_cases(config)
        own = Baseline.read(option.baseline or project / f"hil/baselines/{board.kind}.json")
        if option.baseline and not (own.path.exists() or option.update_baseline):
            raise InputError(f"There is no baseline {own.path}. Make it with --update-baseline.")
        is_usable = own.entries or option.baseline
        config.stash[BASELINE] = own if is_usable else nearest_baseline(own.path.parent)
    except InputError as error:
        raise pytest.UsageError(str(error)) from None
    if not config.pluginmanager.hasplugin("timeout"):
        config.addinivalue_line("markers", "timeout: read by pytest-timeout, if it is installed")
    if board.port:  # there is one board, so one case at a time, however long it takes
        option.numprocesses, option.dist, option.tx = 0, "no", []
    if not hasattr(config, "workerinput"):
        option.xmlpath = option.xmlpath or str(option.results / JUNIT_FILE)
        updated = own if option.update_baseline else None
        config.pluginmanager.register(Summary(option.results, config.stash[BASELINE], updated))


def _chosen_board(config: pytest.Config) -> SuiteBoard:
    option = config.option
    board = SuiteBoard(option.port, option.image, option.firmware, option.uf2)
    check_uf2_is_alone(board.port, board.image, board.uf2)
    if board.uf2:
        read_image(board.uf2)
    if board.port and (board.image or board.firmware_dir):
        raise InputError("--port goes with neither --image nor --firmware: flash the board first.")
    if board.image and not board.image.is_file():
        raise InputError(f"There is no image at {board.image}.")
    firmware_files(board.firmware_dir)
    return board


def _chosen_cases(config: pytest.Config) -> list[Any]:
    data_dir, everything = os.environ.get("FETALBELT_DATA"), config.option.all_records
    cases: list[SuiteCase] = list(SYNTHETIC_CASES)
    absent = []
    if config.option.records:
        cases = [case for path in config.option.records for case in cases_at(path)]
    elif data_dir:
        cases += physionet_cases(Path(data_dir), everything)
    elif everything:
        raise InputError(f"Real recordings are needed: {_NO_DATA}.")
    else:
        absent = [pytest.param(None, id="physionet", marks=pytest.mark.skip(reason=_NO_DATA))]
    names = [case.name for case in cases]
    if twice := {name for name in names if names.count(name) > 1}:
        raise InputError(f"Two records are both called {min(twice)}. Rename one, or its folder.")
    return [pytest.param(case, id=case.name) for case in cases] + absent


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, pytest.TestReport]:
    report = yield
    if report.when == "call":
        setattr(report, REPORT_ATTRIBUTE, item.stash.get(SUMMARY_ROW, None))
    return report


@pytest.fixture(scope="session")
def board(pytestconfig: pytest.Config) -> SuiteBoard:
    """The board under test: emulated, unless --image, --uf2 or --port says otherwise."""
    return pytestconfig.stash[BOARD]
