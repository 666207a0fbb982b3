"""Reasons for no rate, the irregular flag and each electrode's hearing, on the emulated board."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from fetalbelt.loading import read_record
from fetalbelt.synthetic import FETUS, generate
from fetalbelt.synthetic.hum import room_hum_uv

RATE_HZ = 500


def noise_uv(shape, band_hz, rms_uv):
    sections = signal.butter(2, band_hz, "bandpass", fs=RATE_HZ, output="sos")
    noise = signal.sosfilt(sections, np.random.default_rng(0).normal(size=shape), axis=0)
    return rms_uv * noise / noise.std(axis=0)


def told(results, heart, start_s, stop_s=np.inf):
    return [row for row in results.hearing if row.heart == heart and start_s <= row.time_s < stop_s]


def hum_uv(shape, amplitude_uv):
    return room_hum_uv(shape, amplitude_uv, 50, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("reason", "change"),
    [
        ("no_fetus", lambda uv: uv),
        ("no_fetus", lambda uv: uv + hum_uv(uv.shape, 200)),
        ("hum", lambda uv: uv + hum_uv(uv.shape, 5000)),
        ("movement", lambda uv: uv + noise_uv(uv.shape, (1, 15), 30)),
        ("muscle", lambda uv: uv + noise_uv(uv.shape, (10, 45), 15)),
        ("no_mother", lambda uv: noise_uv(uv.shape, (1, 240), 15)),
        ("electrodes", lambda uv: uv * [1, 1, 0, 1]),
        ("electrodes", lambda uv: 0 * uv),
    ],
)
def test_a_missing_fetal_rate_has_its_cause_for_a_reason(on_board, reason, change):
    results = on_board(change(generate(16, fetuses=[], seed=1).record.samples_uv))
    assert {row.reason for row in told(results, "fetus1", 10)} == {reason}


@pytest.mark.parametrize(
    ("name", "leads"), [("adult/s0010_re", ["i", "ii", "v2", "v5"]), ("mitdb/200", ["MLII", "V1"])]
)
def test_noise_that_would_not_hide_a_usual_fetus_is_not_blamed(on_board, data_dir, name, leads):
    results = on_board(read_record(data_dir / f"{name}.hea", leads).samples_uv[: 38 * RATE_HZ])
    assert next(iter(results.summary["no_rate_s"]["fetus1"])) == "no_fetus"


def test_a_burst_is_blamed_until_the_rate_returns_and_no_longer(on_board):
    samples_uv = generate(34, seed=1).record.samples_uv.copy()
    burst = samples_uv[14 * RATE_HZ : 20 * RATE_HZ]
    burst += noise_uv(burst.shape, (1, 15), 1000)
    results = on_board(samples_uv)
    no_rate_s = results.summary["no_rate_s"]["fetus1"]
    assert list(no_rate_s) == ["movement"]
    assert no_rate_s["movement"] > 4
    assert {row.reason for row in told(results, "fetus1", 8, 11) + told(results, "fetus1", 30)} == {
        ""
    }


def test_only_the_rates_around_a_premature_beat_are_irregular(on_board):
    results = on_board(generate(24, fetuses=[replace(FETUS, ectopic_s=[15])], seed=1).record)
    flagged_s = [row.time_s for row in results.hearing if row.is_irregular]
    assert flagged_s
    assert 12 < min(flagged_s) < 15.5
    assert max(flagged_s) < 18
    assert results.summary["irregular_s"]["mother"] == 0


def test_an_electrode_that_is_moved_off_the_fetus_shows_it_within_seconds(on_board):
    pregnancy = generate(24, seed=1)
    fetus_uv = pregnancy.components_uv["fetus1"]
    best = np.ptp(fetus_uv, axis=0).argmax()
    samples_uv = pregnancy.record.samples_uv.copy()
    samples_uv[14 * RATE_HZ :, best] -= fetus_uv[14 * RATE_HZ :, best]
    rows = told(on_board(samples_uv), "fetus1", 0)
    before, after = (
        np.array([row.qrs_uv for row in rows if row.reported_s <= time_s][-1])
        for time_s in (14, 21)
    )
    assert before.argmax() == best
    assert max(row.qrs_uv[best] or 0 for row in rows if row.reported_s >= 17) < 0.3 * before[best]
    assert np.delete(after, best) == pytest.approx(np.delete(before, best), rel=0.3)


def test_each_electrodes_noise_is_told_from_the_first_seconds_with_no_heart(on_board):
    results = on_board(noise_uv((6 * RATE_HZ, 3), (20, 50), 1) * [2, 20, 5])
    row = next(row for row in results.hearing if row.reported_s >= 2)
    assert row.reported_s <= 3
    assert row.noise_uv[3] is None
    assert set(row.qrs_uv) == {None}
    assert row.noise_uv[:3] == pytest.approx([2, 20, 5], rel=0.25)
