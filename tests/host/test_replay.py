from datetime import datetime

import edfio
import numpy as np
from click.testing import CliRunner

from fetalbelt import describe, export
from fetalbelt.cli.app import cli
from fetalbelt.recording.results import read_results
from fetalbelt.records._dates import record_started
from fetalbelt.replay import replay
from fetalbelt.synthetic import generate


def test_a_replay_that_keeps_no_rows_still_writes_and_sums_them_up(tmp_path):
    results = replay(generate(15).record, tmp_path, keep_rows=False)
    assert (results.beats, results.rates) == ([], [])
    written, summary = read_results(tmp_path), results.summary
    _, bpm = written.rate_trace("fetus1")
    assert summary["beat_counts"]["fetus1"] == len(written.beat_times_s("fetus1")) > 25
    assert abs(summary["median_bpm"]["fetus1"] - np.nanmedian(bpm)) <= 1
    assert summary["rate_shown_percent"]["fetus1"] == round(100 * np.isfinite(bpm).mean(), 1)


def test_a_replay_keeps_the_record_s_own_date_and_invents_none(tmp_path):
    record = generate(3).record
    leads = [
        edfio.EdfSignal(lead_uv, 500, label=name, physical_dimension="uV")
        for name, lead_uv in zip(record.channel_names, record.samples_uv.T, strict=True)
    ]
    started = datetime(2019, 3, 4, 10, 20, 30)
    dated = edfio.Recording(startdate=started.date())
    edfio.Edf(leads, recording=dated, starttime=started.time()).write(tmp_path / "own.edf")
    arguments = [tmp_path / "own.edf", "--out", tmp_path / "dated", "--participant", "P1"]
    assert CliRunner().invoke(cli, ["replay", *map(str, arguments)]).exit_code == 0
    measures = describe(tmp_path / "dated").measures()
    assert (measures["started_local"], measures["participant"]) == (started.isoformat(), "P1")
    for name in ("edf", "wfdb"):
        assert record_started(export(tmp_path / "dated", format=name).files[0]) == started
    replay(record, tmp_path / "undated")
    assert describe(tmp_path / "undated").measures()["started_utc"] is None
    assert record_started(export(tmp_path / "undated").files[0]) is None
