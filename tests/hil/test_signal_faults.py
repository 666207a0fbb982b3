"""The real pipeline on MicroPython, with a broken signal from 12 s to 22 s."""

import json

import numpy as np
import pytest

from fetalbelt.device.packing import pack_counts
from fetalbelt.replay import REPLAY_MICROVOLTS_PER_COUNT
from fetalbelt.scoring import score_beats, true_rate_bpm
from fetalbelt.synthetic import generate
from fetalbelt_hil.micropython import run_script

BROKEN = slice(12 * 500 + 37, 22 * 500 + 81)
RECOVERED_S = 32
SCRIPT = f"""
import json, math
from ulab import numpy as np
from belt.adc.samples import Contact, Unpacker
from belt.signal.pipeline import Pipeline

def count_finite(value, path, seen):
    if isinstance(value, (float, np.ndarray)):
        assert math.isfinite(value if isinstance(value, float) else np.sum(value)), path
        return 1
    if id(value) in seen:
        return 0
    seen.add(id(value))
    if isinstance(value, (list, tuple)):
        return sum(count_finite(item, path, seen) for item in value)
    fields = value if isinstance(value, dict) else getattr(value, "__dict__", {{}})
    return sum(count_finite(item, name, seen) for name, item in fields.items())

def main():
    pipeline = Pipeline(4, {REPLAY_MICROVOLTS_PER_COUNT})
    unpacker, contact = Unpacker(4), Contact(4)
    with open("samples", "rb") as file:
        while data := file.read(125 * 12):
            counts = unpacker.counts(data)
            found = pipeline.push(counts, contact.unusable_mask(counts, 0, 0))
            if not pipeline.filters.collected:
                checked = count_finite([pipeline, found], "", set())
                print(json.dumps([found.beats, found.rates, checked]))
                yield
"""


def spikes(uv, rng):
    uv[rng.integers(len(uv), size=25), rng.integers(4, size=25)] += 300_000


def spikes_at_a_fetal_rate(uv, rng):
    uv[::170] += [400, -250, 300, 150]


def saturation(uv, rng):
    uv[:] = 1e6 * np.sign(np.sin(np.arange(len(uv)) / 30))[:, None]


def flat(uv, rng):
    uv[:] = 0


def one_channel_left(uv, rng):
    uv[:, 1:] = 0


def duplicated(uv, rng):
    uv[:] = uv[:, :1]


def stuck_adc(uv, rng):
    uv[:] = uv[0]


def stuck_but_for_its_last_bit(uv, rng):
    uv[:] = uv[0] + REPLAY_MICROVOLTS_PER_COUNT * rng.integers(2, size=uv.shape)


def garbage(uv, rng):
    uv[:] = rng.uniform(-380_000, 380_000, uv.shape)


FAULTS = [
    *(spikes, spikes_at_a_fetal_rate, saturation, flat, one_channel_left, duplicated),
    *(stuck_adc, stuck_but_for_its_last_bit, garbage),
]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_broken_signal_leaves_no_nan_gives_no_false_rate_and_is_outlived(fault):
    pregnancy = generate(42, seed=2)
    samples_uv, true_s = pregnancy.record.samples_uv.copy(), pregnancy.beat_times_s["fetus1"]
    fault(samples_uv[BROKEN], np.random.default_rng(0))
    files = {"samples": pack_counts(samples_uv / REPLAY_MICROVOLTS_PER_COUNT)}
    beats, rates, checked = zip(
        *map(json.loads, run_script(SCRIPT, files).splitlines()), strict=True
    )
    assert min(checked) > 10

    shown = [(at / 500, bpm) for step in rates for heart, at, bpm, *_ in step if heart and bpm]
    times_s, bpm = np.array(shown).T
    is_wrong = np.abs(bpm / true_rate_bpm(true_s, times_s) - 1) > 0.1
    assert np.sum(times_s >= RECOVERED_S) >= 4 * 7
    found_s = [at / 500 for step in beats for heart, at, *_ in step if heart]
    assert score_beats(true_s, found_s, excluded_s=[(0, RECOVERED_S), (39, 42)]).f1 >= 95
    assert times_s[is_wrong].tolist() == []
