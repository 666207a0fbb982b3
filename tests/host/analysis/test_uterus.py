from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from fetalbelt import analysis
from fetalbelt.errors import InputError
from fetalbelt.loading import read_record
from fetalbelt.synthetic import MOTHER, Contraction, Noise, generate

RATE_HZ = 50
TIMES_S = np.arange(720 * RATE_HZ) / RATE_HZ
PEAKS_S = [100, 280, 460, 640]


def leads(**settings):
    samples_uv = generate(720, fetuses=(), **settings).record.samples_uv
    return signal.resample_poly(samples_uv, 1, 500 // RATE_HZ)


def peaks_s(samples_uv, rate_hz=RATE_HZ):
    activity = analysis.uterine_activity(samples_uv, rate_hz)
    assert activity.status == "measured"
    return [one.peak_s for one in activity.contractions]


def during(start_s, stop_s):
    return np.interp(TIMES_S, [start_s, start_s + 10, stop_s - 10, stop_s], [0, 1, 1, 0])


@pytest.fixture(scope="module")
def labour():
    return leads(contractions=[Contraction(time_s) for time_s in PEAKS_S])


@pytest.fixture(scope="module")
def quiet():
    return leads(noise=Noise(wander_uv=5))


def test_each_contraction_is_found_and_counted_whatever_the_gain_and_offset(labour):
    activity = analysis.uterine_activity(labour, RATE_HZ)
    found_s = np.array([one[:3] for one in activity.contractions])
    assert found_s == pytest.approx(np.add.outer(PEAKS_S, [-30, 0, 30]), abs=12)
    assert [count[:3] for count in analysis.contraction_counts(activity)] == [
        (0, 600, 3),
        (600, 720, 1),
    ]
    assert np.nanmedian(activity.trace) == pytest.approx(1.2, abs=0.2)
    scaled = analysis.uterine_activity(5 * labour + 3e5, RATE_HZ).trace
    assert scaled == pytest.approx(activity.trace, rel=0.02, nan_ok=True)


def breath(depth, hz):
    return np.outer(60 * depth * np.sin(2 * np.pi * np.cumsum(hz) / RATE_HZ), [1, 0.7, -0.5, 0.8])


STEPS = (1e5, 100), (300, 250), (1e3, 500), (-1e3, 510), (1e3, 522), (-700, 535), (900, 545)
WHITE = np.random.default_rng(0).normal(size=(len(TIMES_S), 4))
JOLTS_UV = 30 * WHITE.cumsum(axis=0)
SWAY = signal.butter(2, 0.15, fs=RATE_HZ, output="sos")
DISTURBANCES_UV = {
    "steps": sum(uv * (time_s < TIMES_S) for uv, time_s in STEPS)[:, None],
    "panting": breath(1, 0.25 + 0.25 * during(300, 380)),
    "deep breaths": breath(1 + 4 * during(300, 380), np.full(len(TIMES_S), 0.27)),
    "movement": JOLTS_UV * during(300, 380)[:, None],
    "swaying": during(300, 380)[:, None] * signal.sosfilt(SWAY, WHITE, axis=0) * 700,
    "one lead": np.outer(200 * during(300, 380) * np.sin(3 * TIMES_S), [1, 0, 0, 0]),
}


@pytest.mark.parametrize("name", DISTURBANCES_UV)
def test_a_disturbance_is_no_contraction(quiet, name):
    assert peaks_s(quiet + DISTURBANCES_UV[name]) == []


def test_a_large_pulse_that_slows_into_the_band_is_no_contraction():
    slowing = [(300, 75), (320, 50), (370, 50), (390, 75)]
    mother = replace(MOTHER, amplitude_uv=600, rate_bpm=slowing)
    assert peaks_s(leads(mother=mother, noise=Noise(wander_uv=5))) == []


def test_a_gap_stays_a_gap_and_leads_may_come_back_with_another_offset(labour):
    samples_uv = labour + 5e4 * (TIMES_S > 300)[:, None]
    samples_uv[(TIMES_S > 200) & (TIMES_S < 360)] = np.nan
    samples_uv[TIMES_S > 560, 0] = np.nan
    assert peaks_s(samples_uv) == pytest.approx([100, 460, 640], abs=12)
    assert np.isnan(analysis.uterine_activity(samples_uv, RATE_HZ).trace[4 * 205 : 4 * 350]).all()


def test_ten_minutes_that_are_mostly_lost_have_no_count(labour):
    activity = analysis.uterine_activity(np.where(TIMES_S[:, None] < 400, np.nan, labour), RATE_HZ)
    assert [count.contractions for count in analysis.contraction_counts(activity)] == [None, 1]


@pytest.mark.parametrize(("corner_hz", "status"), [(0.05, "measured"), (1, "high_passed")])
def test_leads_that_were_high_passed_above_the_band_show_nothing(labour, corner_hz, status):
    sections = signal.butter(2, corner_hz, "highpass", fs=RATE_HZ, output="sos")
    activity = analysis.uterine_activity(signal.sosfilt(sections, labour, axis=0), RATE_HZ)
    assert activity.status == status
    assert np.isnan(activity.trace).all() == (not activity.contractions) == (corner_hz == 1)


@pytest.mark.parametrize("samples", [np.zeros((0, 4)), np.ones((9000, 2)), JOLTS_UV[:500]])
def test_a_short_or_flat_signal_is_too_little(samples):
    assert analysis.uterine_activity(samples, RATE_HZ)[1:] == ([], "too_little_signal")


@pytest.mark.parametrize(("shape", "rate_hz"), [((99,), 500), ((99, 2), 4), ((99, 2), np.nan)])
def test_a_wrong_shape_or_rate_is_refused(shape, rate_hz):
    with pytest.raises(InputError):
        analysis.uterine_activity(np.zeros(shape), rate_hz)


def test_real_labour_shows_its_bursts_and_a_high_passed_record_nothing(data_dir):
    r01, a01 = (read_record(data_dir / name) for name in ("adfecgdb/r01.edf", "set-a/a01.hea"))
    assert peaks_s(r01.samples_uv, 500) == pytest.approx([70, 195], abs=10)
    assert analysis.uterine_activity(a01.samples_uv).status == "high_passed"
