"""The regression suite: `pytest --pyargs fetalbelt_hil`."""

import pytest

from fetalbelt.errors import FetalbeltError
from fetalbelt_hil.plugin import BASELINE, BOARD, CASES, SUMMARY_ROW
from fetalbelt_hil.suite.cases import SuiteCase
from fetalbelt_hil.suite.checking import check_case
from fetalbelt_hil.suite.summary import plain_outcome


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    metafunc.parametrize("case", metafunc.config.stash[CASES])


@pytest.mark.timeout(0)  # a record may be of any length, and a silent board is an error anyway
def test_nothing_got_worse(case: SuiteCase, request: pytest.FixtureRequest) -> None:
    option, chosen = request.config.option, request.config.stash
    board, old = chosen[BOARD], chosen[BASELINE].entries.get(case.name)
    summary_row = request.node.stash.setdefault(SUMMARY_ROW, {"name": case.name})
    try:
        outcome = check_case(case, board, old, option.results, option.update_baseline)
    except FetalbeltError as error:
        raise pytest.fail.Exception(f"{case.name}: {error}", pytrace=False) from None
    summary_row |= plain_outcome(case.name, outcome)
    request.node.user_properties += [
        ("firmware_id", outcome.entry.firmware_id),
        ("board", outcome.board),
        *((name, figure.value) for name, figure in outcome.entry.figures.items()),
    ]
    if outcome.findings:
        lines = [f"{case.name} {finding}" for finding in outcome.findings]
        pytest.fail("\n".join([*lines, f"Picture: {outcome.picture}"]), pytrace=False)
    if not (old or option.update_baseline):
        text = f"{case.name} is within its limits, but has no baseline: give --update-baseline."
        if case.is_synthetic:
            pytest.fail(text, pytrace=False)
        pytest.skip(text)
