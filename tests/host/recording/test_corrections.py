import json

import numpy as np
import pytest

from fetalbelt.errors import InputError
from fetalbelt.recording._corrections import Corrections, corrected, write_corrections
from fetalbelt.recording.results import Beat, Rate, Results, read_results, write_results
from fetalbelt.scoring import true_rate_bpm

TRUE_S = np.round(np.cumsum(0.43 + 0.02 * np.sin(np.arange(70))), 4)
TIMES_S = np.arange(0, 30, 0.25)


def store(folder, found_s, withheld=lambda _: False):
    bpm = np.round(true_rate_bpm(found_s, TIMES_S), 2)
    rates = [
        Rate(at, "fetus1", None, 0, "no_signal")
        if np.isnan(value) or withheld(at)
        else Rate(at, "fetus1", value, 0.9, "ok")
        for at, value in zip(TIMES_S, bpm, strict=True)
    ]
    beats = [Beat(at, "fetus1", 0.9) for at in found_s]
    write_results(folder, Results([*beats, Beat(12.0, "mother", 1)], rates), overwrite=True)
    return read_results(folder)


def test_mended_beats_give_the_true_beats_and_the_true_rate(tmp_path):
    found_s = np.sort([*np.delete(TRUE_S, [20, 40]), TRUE_S[40] + 0.15, 25.01])
    results = store(tmp_path, found_s)
    added, removed = TRUE_S[[20, 40]].tolist(), [TRUE_S[40] + 0.15, 25.01]
    write_corrections(tmp_path, Corrections({"fetus1": added}, {"fetus1": removed}))
    mended = corrected(results, tmp_path)
    np.testing.assert_allclose(mended.beat_times_s(), TRUE_S)
    np.testing.assert_allclose(mended.rate_trace()[1], true_rate_bpm(TRUE_S, TIMES_S), atol=0.01)
    assert read_results(tmp_path) == results


def test_an_artefact_has_no_beat_and_no_rate_of_any_heart(tmp_path):
    results = store(tmp_path, TRUE_S)
    write_corrections(tmp_path, Corrections({"fetus1": [11.1]}, artefacts_s=[(10, 15)]))
    mended = corrected(results, tmp_path)
    assert [beat for beat in mended.beats if 10 <= beat.time_s <= 15] == []
    assert {r.status for r in mended.rates if 10 <= r.time_s <= 15} == {"artefact"}
    assert mended.rates[:30] == results.rates[:30]
    assert mended.rates[70:] == results.rates[70:]


def test_a_withheld_rate_returns_only_where_every_beat_was_placed(tmp_path):
    results = store(tmp_path, np.delete(TRUE_S, [20, *range(40, 55)]), lambda at: at > 5)
    write_corrections(tmp_path, Corrections({"fetus1": TRUE_S[[20, *range(40, 55)]].tolist()}))
    bpm = corrected(results, tmp_path).rate_trace()[1]
    is_placed = (TRUE_S[40] + 1 < TIMES_S) & (TRUE_S[54] - 1 >= TIMES_S)
    assert np.array_equal(np.isfinite(bpm[21:]), is_placed[21:])
    assert bpm[is_placed] == pytest.approx(true_rate_bpm(TRUE_S, TIMES_S)[is_placed], abs=0.01)


def test_corrections_of_other_results_are_refused_and_so_are_none(tmp_path):
    with pytest.raises(InputError, match="no corrections"):
        corrected(store(tmp_path, TRUE_S), tmp_path)
    write_corrections(tmp_path, Corrections())
    with pytest.raises(InputError, match="other results"):
        corrected(store(tmp_path, TRUE_S + 0.01), tmp_path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"corrections_version": 2}, "Update"),
        ({"added_s": {"cat": [1]}}, "damaged"),
        ({"removed_s": {"fetus1": [float("nan")]}}, "damaged"),
        ({"artefacts_s": [1]}, "damaged"),
        ({"of": None}, "damaged"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(tmp_path, change, cause):
    results, path = store(tmp_path, TRUE_S), tmp_path / "corrections.json"
    write_corrections(tmp_path, Corrections())
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        corrected(results, tmp_path)
