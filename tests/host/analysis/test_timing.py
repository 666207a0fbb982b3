import numpy as np
import pytest

from fetalbelt import analysis

CONTRACTION = analysis.Contraction(560, 600, 640, 5.0)


def kind_of(onset_s, nadir_s, leaves_s, end_s, lost_s=(0, 0)):
    times_s = np.arange(6000) / 4
    bpm = np.interp(times_s, [onset_s, nadir_s, leaves_s, end_s], [140, 105, 105, 140])
    bpm += 2 * np.sin(times_s / 2)
    bpm[4 * lost_s[0] : 4 * lost_s[1]] = np.nan
    level = analysis.baseline(bpm)
    [episode] = analysis.decelerations(bpm, level)
    return analysis.deceleration_kind(episode, bpm, level, [CONTRACTION])


@pytest.mark.parametrize(
    ("corners_s", "kind"),
    [
        ((560, 600, 600, 640), "early"),
        ((590, 630, 630, 675), "late"),
        ((610, 630, 635, 690), "late"),  # a gradual return is enough
        ((580, 600, 600, 620), "variable"),
        ((610, 620, 690, 700), "variable"),  # late and long, but abrupt both ways
        ((900, 915, 920, 935), "variable"),
        ((900, 945, 945, 990), None),
        ((520, 560, 560, 600), None),
        ((580, 600, 790, 810), "prolonged"),
    ],
)
def test_a_deceleration_is_classed_by_its_shape_and_its_timing(corners_s, kind):
    assert kind_of(*corners_s) == kind


def test_one_that_comes_out_of_a_gap_is_not_called_abrupt():
    assert kind_of(560, 600, 600, 640, lost_s=(540, 595)) is None
