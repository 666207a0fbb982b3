import json

import numpy as np
import pytest
from click.testing import CliRunner

import fetalbelt
from fetalbelt.cli.app import cli
from fetalbelt.recording.reasons import ReasonTally, explain
from fetalbelt.recording.results import Hearing, Rate, Results, read_results, write_results
from shared_spec.constants import REASON_NAMES

NO_LEVELS = (None,) * 4


def rates(start_s, stop_s, bpm=None):
    status = "ok" if bpm else "no_signal"
    return [Rate(step / 4, "fetus1", bpm, 0, status) for step in range(4 * start_s, 4 * stop_s)]


def hearing(time_s, reason, is_irregular=False):
    return Hearing(time_s, "fetus1", reason, is_irregular, NO_LEVELS, NO_LEVELS)


def test_each_of_the_boards_reasons_has_words_of_its_own():
    texts = [explain(reason).text for reason in (*REASON_NAMES[1:], "of later firmware")]
    assert len(set(texts)) == len(texts)
    assert [name for name in REASON_NAMES[1:] if not explain(name).remedy] == ["starting"]


def test_a_reason_holds_until_the_next_but_not_through_a_gap():
    tally = ReasonTally()
    tally.add(rates(0, 1), [hearing(0, "hum")])
    tally.add(rates(1, 5) + rates(5, 8, 140), [hearing(2, "muscle"), hearing(5, "", True)])
    tally.add(rates(60, 64) + rates(64, 65, 140), [])  # as from the belt's log
    assert tally.no_rate_s("fetus1") == {"no_signal": 4, "muscle": 3, "hum": 2}
    assert (tally.irregular_s("fetus1"), tally.irregular_s("mother")) == (3, None)


@pytest.mark.parametrize(("heard_s", "lost_s"), [(20, 40), (0, 0), (40, 20)])
def test_a_fetus_that_stays_lost_gets_advice_whatever_the_reason(tmp_path, heard_s, lost_s):
    told = [hearing(time_s, "muscle" * (time_s >= heard_s)) for time_s in range(60)]
    write_results(tmp_path, Results([], rates(0, heard_s, 140) + rates(heard_s, 60), hearing=told))
    printed = CliRunner().invoke(cli, ["report", str(tmp_path)]).output
    for text in (printed, (tmp_path / "report.html").read_text("utf-8")):
        assert ("get medical care now" in text) == (lost_s > 30)
        assert (f"heard, and then lost for {lost_s} s" in text) == (lost_s > 30)


def test_results_without_hearing_leave_no_earlier_table_behind(tmp_path):
    write_results(tmp_path, Results([], [], hearing=[hearing(0, "hum")]))
    assert read_results(tmp_path).hearing == [hearing(0, "hum")]
    write_results(tmp_path, Results([], []), overwrite=True)
    assert read_results(tmp_path).hearing == []


def test_replay_and_report_say_why_there_is_no_rate_and_what_to_do(tmp_path):
    np.save(tmp_path / "alone.npy", fetalbelt.generate(16, fetuses=[], seed=1).record.samples_uv)
    out, (text, remedy) = tmp_path / "out", explain("no_fetus")
    options = "--rate", "500", "--unit", "uV", "--out", str(out)
    for arguments in (["replay", str(tmp_path / "alone.npy"), *options], ["report", str(out)]):
        printed = CliRunner().invoke(cli, arguments).output
        assert f" s. {text}. {remedy}" in printed
        assert "mother: no rate" not in printed
    assert remedy in (out / "report.html").read_text("utf-8")
    summary = json.loads((out / "summary.json").read_text("utf-8"))
    assert summary["no_rate_s"]["fetus1"] == pytest.approx({"starting": 10, "no_fetus": 6}, abs=1)
    assert read_results(out).hearing == fetalbelt.read_recording(out).results().hearing != []
