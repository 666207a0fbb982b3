from datetime import UTC, datetime

import numpy as np
import pytest

from fetalbelt.device import Received
from fetalbelt.recording import Recorder
from shared_spec import messages as m

STARTED = datetime(2026, 3, 29, 0, 55, tzinfo=UTC)  # five minutes before Europe's summer time


@pytest.fixture(scope="session")
def watched():
    """Records one row a second: each heart's rate, or 0, and then the electrodes that are off.

    A row of None is a second in which the link was lost.
    """

    def record(folder, seconds, events=(), **summary):
        facts = {"state": "live", "run": 1, "received_samples": 0, "channel_count": 2}
        sent = [m.Hello({**facts, "microvolts_per_count": 0.05})]
        for second, row in ((n, row) for n, row in enumerate(seconds) if row):
            *rates, detached = row
            health = m.Health(1, 500 * second, *[0] * 11)._replace(detached_mask=detached)
            firsts = range(500 * second, 500 * second + 500, 125)
            items = [
                m.RateItem(heart, first, round(100 * bpm), 255, 0 if bpm else 2)
                for heart, bpm in enumerate(rates)
                for first in firsts
            ]
            sent += [health, *(m.Samples(first, 2, 0, 0, bytes(750)) for first in firsts)]
            sent.append(m.Rates(firsts[-1], items))
        with Recorder(folder, summary, clock=STARTED.timestamp) as recorder:
            recorder.add(Received(m.to_frame(message, 0), message) for message in sent)
            for time_s, text in events:
                recorder.add_event(text, time_s)
        return folder

    return record


@pytest.fixture(scope="session")
def wandering_bpm():
    """Twenty minutes of a rate that wanders, one value a second."""
    steps = np.random.default_rng(0).normal(0, 1.5, 1207)
    return (140 + np.convolve(steps, np.ones(8), "valid")).round(2)
