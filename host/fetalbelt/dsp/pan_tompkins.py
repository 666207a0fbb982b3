"""The QRS detector of Pan and Tompkins (1985), scaled to the heart that it looks for."""

from collections import deque

import numpy as np
from scipy import signal

from fetalbelt.dsp.filters import band_pass, moving_mean, to_samples
from fetalbelt.dsp.templates import TINY
from fetalbelt.dsp.tracking import HeartModel, Track

_LEARNING_S = 2.0
_THRESHOLD_SHARE = 0.25  # of the way from the noise peaks' level to the beats'
_LEVEL_STEP = 0.125
_SEARCH_BACK_STEP = 0.25
_MISSED_RATIO = 1.66  # of the mean interval
_AVERAGED_INTERVALS = 8
_LARGEST_JUMP = 4  # of a beat's level; else one artefact lifts the threshold over all later beats


def pan_tompkins(source: np.ndarray, model: HeartModel) -> Track:
    """Band-pass, derivative, square and integration; adaptive threshold, and search-back.

    Departures: the filters are zero-phase, the band and window are the model's, and only the
    integrated signal is thresholded. Contrasts are against the level of the noise peaks.
    """
    slope = np.gradient(band_pass(source, *model.blind_band_hz))
    integrated = moving_mean(slope**2, 1.5 * model.qrs_s)
    peaks, _ = signal.find_peaks(integrated, distance=to_samples(model.rhythm.shortest_s))
    start = integrated[: to_samples(_LEARNING_S)]
    beat_level, noise_level = start.max() / 3, start.mean() / 2
    beats: list[int] = []
    contrasts: list[float] = []
    passed: list[int] = []
    intervals: deque[int] = deque(maxlen=_AVERAGED_INTERVALS)

    def accept(peak: int, step: float) -> None:
        nonlocal beat_level
        beat_level += step * (min(integrated[peak], _LARGEST_JUMP * beat_level) - beat_level)
        intervals.extend(peak - last for last in beats[-1:])
        beats.append(peak)
        contrasts.append(np.sqrt(integrated[peak] / max(noise_level, TINY)))
        passed[:] = [later for later in passed if later > peak]

    for peak in peaks:
        threshold = noise_level + _THRESHOLD_SHARE * (beat_level - noise_level)
        if passed and intervals and peak - beats[-1] > _MISSED_RATIO * np.mean(intervals):
            missed = max(passed, key=integrated.__getitem__)
            if integrated[missed] > threshold / 2:
                accept(missed, _SEARCH_BACK_STEP)
        if integrated[peak] > threshold:
            accept(peak, _LEVEL_STEP)
        else:
            noise_level += _LEVEL_STEP * (integrated[peak] - noise_level)
            passed.append(peak)
    return Track(np.array(beats, dtype=float), np.array(contrasts), score=0.0)
