import numpy as np
import pytest
from scipy import signal

from fetalbelt.analysis import uterine_activity
from fetalbelt.monitor.uterus import UterusWatch
from fetalbelt.synthetic import generate, labour


@pytest.fixture(scope="module")
def samples_uv():
    return generate(900, fetuses=(), channel_count=3, contractions=labour(900)).record.samples_uv


def watched(samples_uv, lost_s=(0, 0)):
    """Each event, with the time at which it came."""
    watch = UterusWatch()
    return [
        event | {"now_s": first / 500 + 1}
        for first in range(0, len(samples_uv), 500)
        if not lost_s[0] <= first / 500 < lost_s[1]
        for event in watch.add(first / 500, samples_uv[first : first + 500], 0)
    ]


def of_type(kind, events):
    return [event for event in events if event["type"] == kind]


def test_the_live_trace_is_under_30_s_behind_and_agrees_with_the_reports(samples_uv):
    events, whole = watched(samples_uv), uterine_activity(samples_uv)
    pieces, marks = of_type("uterus", events), of_type("contraction", events)
    assert max(piece["now_s"] - piece["time_s"] for piece in pieces) < 30
    live = np.array([level for piece in pieces for level in piece["activity"]], dtype=float)
    settled = slice(4 * 240, len(live))  # until then it has seen little rest
    assert live[settled] == pytest.approx(whole.trace[settled], rel=0.15)
    times_s = [[mark[key] for key in ("start_s", "peak_s", "stop_s")] for mark in marks]
    assert times_s == pytest.approx(np.array(whole.contractions)[:, :3], abs=4)
    assert len(marks) == 5
    assert max(mark["now_s"] - mark["stop_s"] for mark in marks) < 30


def test_a_gap_longer_than_its_memory_is_passed_over(samples_uv):
    events = watched(samples_uv, lost_s=(20, 700))
    marks = of_type("contraction", events)
    assert events[-1]["readable_percent"] == pytest.approx(33, abs=3)
    assert [mark["peak_s"] for mark in marks] == pytest.approx([820], abs=12)


def test_high_passed_leads_draw_nothing_and_say_why(samples_uv):
    sections = signal.butter(2, 3, "highpass", fs=500, output="sos")
    events = watched(signal.sosfilt(sections, samples_uv[:100_000], axis=0))
    assert {level for event in events for level in event["activity"]} == {None}
    assert "high-passed" in events[-1]["reason"]
