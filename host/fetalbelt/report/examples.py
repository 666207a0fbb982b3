"""Short pieces of the fetal ECG for the report, so that a day of it need not be kept."""

from typing import NamedTuple

import numpy as np

from fetalbelt.analysis import Rhythm
from shared_spec.constants import SAMPLE_RATE_HZ

EXAMPLES_OF_A_KIND = 2
EXAMPLE_REACH_S = 2.0


class Example(NamedTuple):
    kind: str
    time_s: float
    offsets_s: np.ndarray  # of its samples, from that time
    ecg_uv: np.ndarray


def irregular_times_s(rhythm: Rhythm) -> list[tuple[str, np.ndarray]]:
    return [("premature beat", rhythm.premature_s), ("pause", rhythm.pauses_s)]


def ecg_examples(rhythm: Rhythm, ecg_uv: np.ndarray) -> list[Example]:
    """Around a few premature beats and pauses, from early and late in the recording."""
    examples = []
    for kind, times_s in irregular_times_s(rhythm):
        for part in filter(len, np.array_split(times_s, EXAMPLES_OF_A_KIND)):
            time_s = float(part[len(part) // 2])
            first, last = (round(SAMPLE_RATE_HZ * (time_s + s * EXAMPLE_REACH_S)) for s in (-1, 1))
            places = np.arange(max(0, first), min(last, len(ecg_uv)))
            offsets_s = places / SAMPLE_RATE_HZ - time_s
            examples.append(Example(kind, time_s, offsets_s, ecg_uv[places].astype(float)))
    return examples
