"""The regression suite's own parts. tools/check_suite.py tries the whole of it."""

import numpy as np
import pytest

from fetalbelt.errors import InputError
from fetalbelt.recording.results import Beat, Rate, Results
from fetalbelt.records.labels import Labels
from fetalbelt.scoring import score
from fetalbelt_hil.suite.baseline import Baseline, Entry
from fetalbelt_hil.suite.board import SuiteBoard
from fetalbelt_hil.suite.cases import SYNTHETIC_CASES
from fetalbelt_hil.suite.checking import check_case
from fetalbelt_hil.suite.figures import Figure, label_figures
from fetalbelt_hil.suite.regressions import misses, regressions

TRUE_S = np.arange(0.2, 60, 0.4)
LABELS = Labels({"fetus1": TRUE_S})


def results_of(beats_s):
    rates = [Rate(at, "fetus1", 150.0, 1, "ok", at + 3) for at in np.arange(0, 60, 0.25)]
    return Results([Beat(at, "fetus1", 1, at + 3) for at in beats_s], rates)


SOUND = label_figures(results_of(TRUE_S), LABELS)
GAPPY = results_of(TRUE_S[(TRUE_S < 21) | (TRUE_S > 29)] + 0.0002)


def test_the_figures_are_the_scorers():
    figures, beats = label_figures(GAPPY, LABELS), score(GAPPY, LABELS)["fetus1"].beats
    assert figures["fetus1 f1"].value == pytest.approx(beats.f1, abs=0.01)
    assert figures["fetus1 timing_ms"].value == pytest.approx(beats.timing_error_ms, abs=0.01)


def test_a_regression_names_its_seconds_and_an_improvement_is_none():
    worse = label_figures(GAPPY, LABELS)
    [finding] = regressions(worse, SOUND, is_other_board=False)
    assert (finding.figure, finding.spans_s) == ("fetus1 f1", [(20, 30)])
    assert regressions(SOUND, worse, is_other_board=False) == []


def test_a_rate_with_no_fetus_misses_its_limit():
    figures = label_figures(results_of([]), Labels({"fetus1": np.empty(0)}))
    assert [(one.figure, one.spans_s) for one in misses(figures)] == [
        ("fetus1 wrong_rates", [(0, 60)])
    ]


def test_a_figure_that_is_gone_is_a_regression_but_for_another_boards_costs():
    baseline = {"board live_heap_kb": Figure(400, [])}
    assert "gone" in regressions({}, baseline, is_other_board=False)[0].text
    assert regressions({}, baseline, is_other_board=True) == []


def test_a_baseline_reads_back_whatever_its_cases_are_called(tmp_path):
    baseline = Baseline(tmp_path / "b.json", {'[ 1 [µ"] ]': Entry("port", "abc", [], SOUND)})
    baseline.entries["hum"] = Entry("port", "abc", [], SOUND, ("clock=-2", "hum=300"))
    baseline.write()
    assert Baseline.read(baseline.path) == baseline


@pytest.mark.parametrize(
    ("text", "cause"), [("", "damaged"), ("[]", "damaged"), ('{"baseline_version": 2}', "later")]
)
def test_a_bad_baseline_is_named(tmp_path, text, cause):
    (tmp_path / "b.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        Baseline.read(tmp_path / "b.json")


@pytest.mark.parametrize(
    ("stored", "is_update", "duration_s"),
    [((), False, 40), (("clock=-2",), False, 39.2), ((), True, 40.16)],
)
def test_a_case_is_replayed_as_its_baseline_was_until_that_is_updated(
    tmp_path, stored, is_update, duration_s
):
    class ReplayedError(Exception):
        pass

    class Board(SuiteBoard):
        def replay(self, record, *_):
            raise ReplayedError(record.duration_s)

    old = Entry("emulated", "abc", [], SOUND, stored)
    with pytest.raises(ReplayedError) as replayed:
        check_case(SYNTHETIC_CASES[0], Board(), old, tmp_path, is_update)
    assert replayed.value.args[0] == pytest.approx(duration_s, abs=0.01)
