"""Real mothers with real abdominal noise, and no fetus: signals that must get no fetal rate."""

import numpy as np

from fetalbelt.dsp.filters import clean
from fetalbelt.errors import InputError
from fetalbelt.records import Record
from fetalbelt.reference import reference
from shared_spec.constants import SAMPLE_RATE_HZ

HIGH_PASS_HZ = 5.0
NEIGHBOURS = 4  # noise comes from this many beats around, so a contraction stays where it was
# In samples.
QRS_REACH = 30
FADE = 10
SHORTEST_PIECE = 40
LONGEST_PIECE = 270


def without_fetus(record: Record, seed: int = 0) -> Record:
    """The record's mother, in noise that is spliced from between its fetal beats.

    Subtracting the fetus would not do: the board finds what that leaves of it. Pieces of random
    length keep the muscles' spikes, and lose the rhythm of the fetal P and T waves.
    """
    hearts = reference(record)
    if "fetus1" not in hearts:
        raise InputError(f"{record.name} has no fetus to take out.")
    mother, fetus = hearts["mother"], hearts["fetus1"]
    rest_uv = clean(record.samples_uv, HIGH_PASS_HZ) - mother.ecg_uv - fetus.ecg_uv
    beats = np.round(fetus.beat_times_s * SAMPLE_RATE_HZ).astype(int)
    starts, ends = beats[:-1] + QRS_REACH, beats[1:] - QRS_REACH
    is_long = ends - starts > SHORTEST_PIECE
    noise_uv = _spliced(rest_uv, starts[is_long], ends[is_long], np.random.default_rng(seed))
    return Record.from_samples(
        mother.ecg_uv + noise_uv, SAMPLE_RATE_HZ, record.channel_names, record.name
    )


def _spliced(
    signal: np.ndarray, starts: np.ndarray, ends: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    spliced = np.zeros((len(signal) + LONGEST_PIECE, signal.shape[1]))
    fade_in = np.sin(np.linspace(0, np.pi / 2, FADE))[:, None]  # keeps the power at a joint
    at = 0
    while at < len(signal):
        near = np.searchsorted(starts, at) + rng.integers(-NEIGHBOURS, NEIGHBOURS + 1)
        gap = np.clip(near, 0, len(starts) - 1)
        room = min(ends[gap] - starts[gap], LONGEST_PIECE)
        length = int(rng.integers(SHORTEST_PIECE, room))
        start = starts[gap] + rng.integers(room - length)
        piece = signal[start : start + length].copy()
        piece[:FADE] *= fade_in
        piece[-FADE:] *= fade_in[::-1]
        spliced[at : at + length] += piece
        at += length - FADE
    return spliced[: len(signal)]
