import numpy as np
import pytest

from fetalbelt.analysis import rhythm

TRACE = np.full(4 * 100, 150.0)


def beats_s(**changed_s):
    """Intervals of 0.4 s, but for those named as at50=0.3."""
    intervals_s = np.full(200, 0.4)
    for name, interval_s in changed_s.items():
        intervals_s[int(name[2:])] = interval_s
    return 1 + np.cumsum(intervals_s)


def ecg_uv(times_s):
    ecg = np.random.default_rng(0).normal(0, 1, 50_000)
    ecg[np.rint(500 * times_s).astype(int)] -= 20
    return ecg


def found(times_s, ecg=None, qualities=None, trace=TRACE):
    result = rhythm(times_s, np.ones(len(times_s)) if qualities is None else qualities, trace, ecg)
    return [
        np.searchsorted(times_s, at_s).tolist() for at_s in (result.premature_s, result.pauses_s)
    ]


def test_premature_beats_and_pauses_are_counted_but_not_the_wait_after_the_first():
    times_s = beats_s(at20=0.33, at50=0.25, at51=0.65, at80=0.35, at110=0.7, at140=0.8, at170=0.55)
    assert found(times_s, ecg_uv(times_s)) == [[20, 50], [110, 140]]


def test_every_second_beat_may_be_premature():
    times_s = 1 + np.cumsum([0.3, 0.55] * 100)
    premature, pauses = found(times_s, ecg_uv(times_s))
    assert (len(premature) > 95, pauses) == (True, [])


def test_a_missed_beat_is_no_pause_and_a_false_one_is_not_premature():
    true_s = beats_s()
    assert found(np.delete(true_s, 50), ecg_uv(true_s)) == [[], []]
    assert found(np.delete(true_s, 50)) == [[], []]
    assert found(np.sort(np.r_[true_s, true_s[90] + 0.2]), ecg_uv(true_s)) == [[], []]


def test_nothing_counts_beside_a_doubtful_beat_or_without_a_rate():
    times_s, qualities, trace = beats_s(at50=0.3, at100=0.3, at150=0.3), np.ones(200), TRACE.copy()
    qualities[51] = 0.6
    trace[round(4 * times_s[100])] = np.nan
    assert found(times_s, qualities=qualities, trace=trace) == [[150], []]


@pytest.mark.parametrize(("count", "quality"), [(0, 1), (25, 1), (200, 0.5)])
def test_too_few_sure_beats_give_no_count(count, quality):
    assert rhythm(beats_s()[:count], np.full(count, quality), TRACE) is None
