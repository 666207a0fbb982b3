"""Leaves out the stretches in which every lead is flat. They would pass for the usual noise."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from fetalbelt.detection.hearts import SHORTEST_RECORD_S, HeartSignal
from fetalbelt.dsp._beats import LONGEST_INTERVAL_S
from fetalbelt.dsp.filters import to_samples
from fetalbelt.reference._features import RATE_INTERVALS
from shared_spec.constants import SAMPLE_RATE_HZ

_FLAT_UV = 1e-3  # from one sample to the next: far under any ADC's step


class Live(NamedTuple):
    samples_uv: np.ndarray  # joined without a step
    places: np.ndarray  # of each among all the samples; none if too few are left to search
    sample_count: int

    @classmethod
    def of(cls, samples_uv: np.ndarray) -> "Live":
        steps_uv = np.diff(samples_uv, axis=0, prepend=samples_uv[:1])
        is_still, length = np.abs(steps_uv).max(axis=1) < _FLAT_UV, to_samples(LONGEST_INTERVAL_S)
        places = np.flatnonzero(~ndimage.grey_opening(is_still, length | 1))
        if len(places) == len(samples_uv):
            return cls(samples_uv, places, len(places))
        if len(places) < to_samples(SHORTEST_RECORD_S):
            places = places[:0]
        return cls(np.cumsum(steps_uv[places], axis=0), places, len(samples_uv))

    def restored(self, heart: HeartSignal) -> HeartSignal:
        """By the clock of all the samples, with no rate that reaches across a joint."""
        if len(self.places) == self.sample_count:
            return heart
        before = np.clip(heart.beat_times_s * SAMPLE_RATE_HZ, 0, len(self.places) - 1).astype(int)
        skipped = self.places[before] - before
        ecg_uv = np.zeros((self.sample_count, heart.ecg_uv.shape[1]))
        ecg_uv[self.places] = heart.ecg_uv
        times_s = heart.beat_times_s + skipped / SAMPLE_RATE_HZ
        heart = replace(heart, beat_times_s=times_s, ecg_uv=ecg_uv)
        if heart.rates_bpm is None:
            return heart
        is_joint = np.diff(skipped, append=skipped[-1]) > 0
        is_near = ndimage.maximum_filter1d(is_joint, RATE_INTERVALS)
        return replace(heart, rates_bpm=np.where(is_near, np.nan, heart.rates_bpm))
