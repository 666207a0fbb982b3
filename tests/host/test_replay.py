import numpy as np

from fetalbelt.recording.results import read_results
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
