import json

import numpy as np
import pytest
from click.testing import CliRunner

from fetalbelt.cli.app import cli
from fetalbelt.errors import InputError
from fetalbelt.extract import extract
from fetalbelt.loading import read_record
from fetalbelt.records import InputWarning
from fetalbelt.replay import replay
from fetalbelt.scoring import score
from fetalbelt.synthetic import generate

STATED = {"rate_hz": 500, "unit": "uV"}
PREGNANCY = generate(20, seed=3)


def many_leads_uv(count, hearing):
    """The mother in every lead, and her fetus in `hearing` only."""
    random = np.random.default_rng(0)
    samples_uv = PREGNANCY.components_uv["mother"] @ random.normal(0, 0.5, (4, count))
    samples_uv[:, hearing] += PREGNANCY.components_uv["fetus1"]
    return samples_uv + random.normal(0, 2, samples_uv.shape)


@pytest.mark.parametrize(("count", "hearing"), [(8, [4, 5, 6, 7]), (24, [2, 9, 10, 21])])
def test_the_four_leads_that_hear_the_fetus_are_chosen(tmp_path, count, hearing):
    np.save(tmp_path / "r.npy", samples_uv := many_leads_uv(count, hearing))
    record = read_record(tmp_path / "r.npy", **STATED)
    assert record.channel_names == tuple(f"ch{place + 1}" for place in hearing)
    np.testing.assert_array_equal(record.samples_uv, samples_uv[:, hearing])


def test_unnamed_times_sync_breathing_and_dead_channels_are_no_leads(tmp_path):
    times_s = np.arange(10_000) / 500
    others = [times_s, times_s % 2 < 1, 900 * np.sin(1.6 * times_s), 0 * times_s]
    np.save(tmp_path / "r.npy", np.column_stack([*others, PREGNANCY.record.samples_uv]))
    record = read_record(tmp_path / "r.npy", all_leads=True, **STATED)
    assert record.channel_names == ("ch5", "ch6", "ch7", "ch8")


def test_named_chest_and_other_channels_are_left_out(tmp_path):
    names = ["Thorax 1", "Thorax 2", "V1", "V2", "Resp 1", "Resp 2", "E1", "E2", "E3"]
    np.savez(tmp_path / "r.npz", ecg=many_leads_uv(9, [0, 1, 2, 3]), labels=names)
    assert read_record(tmp_path / "r.npz", **STATED).channel_names == ("E1", "E2", "E3")


def test_without_a_fetus_the_quietest_leads_are_taken_with_a_warning(tmp_path):
    samples_uv = many_leads_uv(10, [0, 1, 2, 3])[:, 4:]
    samples_uv[:, [1, 4]] += np.random.default_rng(1).normal(0, 30, (10_000, 2))
    np.save(tmp_path / "r.npy", samples_uv)
    with pytest.warns(InputWarning, match="No fetus was heard.*ch1,ch3,ch4,ch6"):
        assert not read_record(tmp_path / "r.npy", **STATED).lead_choice.fetus_heard


def test_the_choice_is_printed_and_stored(tmp_path):
    np.savez(tmp_path / "r.npz", ecg_uV=many_leads_uv(6, [1, 2, 3, 5]), fs=500)
    result = CliRunner().invoke(cli, ["replay", str(tmp_path / "r.npz"), "--out", tmp_path / "out"])
    assert "Of 6 leads, these hear the fetus best: ch2,ch3,ch4,ch6" in result.stdout
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["channel_names"] == ["ch2", "ch3", "ch4", "ch6"]
    assert summary["lead_choice"] == {
        "among": [f"ch{n + 1}" for n in range(6)],
        "fetus_heard": True,
    }


def test_the_reference_takes_all_leads_when_asked_and_a_board_never_does(tmp_path):
    np.save(tmp_path / "r.npy", many_leads_uv(6, [1, 2, 3, 5]))
    results = extract(tmp_path / "r.npy", all_leads=True, **STATED)
    assert len(results.summary["channel_names"]) == 6
    assert score(results, PREGNANCY.labels)["fetus1"].beats.f1 > 98
    with pytest.raises(InputError, match="2 to 4 channels are needed, not 6"):
        replay(read_record(tmp_path / "r.npy", all_leads=True, **STATED), tmp_path / "out")
