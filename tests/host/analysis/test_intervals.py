from dataclasses import replace

import numpy as np
import pytest

from fetalbelt import read_labels, read_record
from fetalbelt.analysis._intervals import intervals
from fetalbelt.analysis.morphology import ComplexAverager
from fetalbelt.records import read_lead
from fetalbelt.reference import reference
from fetalbelt.synthetic import FETUS, dipole, generate

ANATOMY = dipole.ANATOMIES["fetus1"]
P, *QRS, T = ANATOMY.waves
ROOT_RR = (60 / FETUS.rate_bpm) ** 0.5  # by which the P and T waves' times are scaled


def of_samples(samples_uv, fetal_s, maternal_s=()):
    averager = ComplexAverager(fetal_s, maternal_s, ())
    averager.add(0, samples_uv)
    return intervals(averager.averages)


def of_waves(*waves, duration_s=240):
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(dipole.ANATOMIES, "fetus1", ANATOMY._replace(waves=waves))
        pregnancy = generate(duration_s, fetuses=[replace(FETUS, amplitude_uv=50)])
    beats_s = pregnancy.beat_times_s
    return of_samples(pregnancy.record.samples_uv, beats_s["fetus1"], beats_s["mother"])


@pytest.fixture(scope="module")
def usual():
    return of_waves(P, *QRS, T)


def test_a_wave_s_foot_lies_two_widths_from_its_top(usual):
    feet_s = ROOT_RR * (P.centre_s - 2 * P.width_s), ROOT_RR * (T.centre_s + 2 * T.width_s)
    assert (usual.marks_s["p_onset"], usual.marks_s["t_end"]) == pytest.approx(feet_s, abs=0.01)
    assert usual.qtc.ms == pytest.approx(usual.qt.ms / ROOT_RR, rel=0.01)
    assert all(0 < one.error_ms < 6 for one in usual[:4])


def test_an_earlier_p_and_a_later_t_are_followed(usual):
    moved = of_waves(
        P._replace(centre_s=P.centre_s - 0.015 / ROOT_RR),
        *QRS,
        T._replace(centre_s=T.centre_s + 0.02 / ROOT_RR),
    )
    changes_ms = [one.ms - other.ms for one, other in zip(moved[:3], usual, strict=False)]
    assert changes_ms == pytest.approx([15, 0, 20], abs=3)


def test_a_wider_qrs_is_followed(usual):
    wide = [one._replace(centre_s=1.2 * one.centre_s, width_s=1.2 * one.width_s) for one in QRS]
    assert of_waves(P, *wide, T).qrs.ms == pytest.approx(1.2 * usual.qrs.ms, abs=1.5)


def test_a_wave_that_is_not_there_leaves_its_intervals_blank(usual):
    found = of_waves(P._replace(moment=(0, 0, 0)), *QRS, T._replace(moment=(0, 0, 0)))
    assert (found.pr, found.qt, found.qtc) == (None, None, None)
    assert found.qrs.ms == pytest.approx(usual.qrs.ms, abs=1)
    assert set(found.marks_s) == {"qrs_onset", "qrs_end"}


def test_noise_and_too_few_beats_have_no_intervals():
    noise_uv = np.random.default_rng(0).normal(0, 5, (45_000, 2))
    assert not any(of_samples(noise_uv, np.arange(1, 89, 0.43)))
    assert not any(of_waves(P, *QRS, T, duration_s=30))


def test_the_abdomen_agrees_with_the_scalp_lead(data_dir):
    path = data_dir / "adfecgdb/r04.edf"
    record, fetal_s = read_record(path), read_labels(f"{path}.qrs").beat_times_s["fetus1"]
    abdomen = of_samples(record.samples_uv, fetal_s, reference(record)["mother"].beat_times_s)
    scalp = of_samples(read_lead(path, "Direct_1")[:, None], fetal_s)
    assert abdomen.qrs.ms == pytest.approx(scalp.qrs.ms, abs=2)
    assert (abdomen.pr.ms, abdomen.qt.ms) == pytest.approx((scalp.pr.ms, scalp.qt.ms), abs=8)
