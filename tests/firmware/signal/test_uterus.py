"""The belt's band powers, against those that the host takes from the same samples."""

import numpy as np
import pytest

from fetalbelt.analysis.band_powers import BandPowers
from tools.belt_uterus import belt_powers

TIMES_S = np.arange(60 * 500)[:, None] / 500


def waves_uv(*hz):
    return 100 * np.sin(2 * np.pi * np.array(hz) * TIMES_S)


def test_each_band_has_the_host_s_power_under_any_offset():
    growth = 2 ** ((TIMES_S - 48) / 20)  # 7 dB in the part compared, so that rounding evens out
    samples_uv = growth * waves_uv(0.17, 0.33, 0.55, 2.0) + np.array([300_000, -300_000, 0, 5])
    host = BandPowers(4, 500)
    host.add(0, samples_uv)
    ours, theirs = (
        np.array(one)[:, 36:].mean(axis=1) for one in (belt_powers(samples_uv), host.powers_uv2())
    )
    assert (theirs > 1000).sum() == 4
    np.testing.assert_allclose(ours, theirs, rtol=0.2, atol=0.5)


@pytest.mark.parametrize("hz", [49.5, 60.5, 99.5, 119.5])
def test_hum_from_a_wrong_clock_is_not_folded_into_the_uterus_s_band(hz):
    assert np.max(belt_powers(20 * waves_uv(hz, hz)).uterine[30:, :2]) < 0.1


def test_a_lead_that_comes_back_with_another_offset_makes_no_wave():
    samples_uv = waves_uv(2.0, 2.0) / 10
    samples_uv[10_000:12_000, 1] = np.nan
    samples_uv[12_000:, 1] += 200_000
    uterine = belt_powers(samples_uv).uterine
    assert np.flatnonzero(np.isnan(uterine[:, 1])).tolist() == [20, 21, 22, 23]
    assert np.nanmax(uterine) < 30
