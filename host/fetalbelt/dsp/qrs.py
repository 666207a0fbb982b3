"""QRS detection in one source, and the place of the R peak in a complex."""

from dataclasses import replace

import numpy as np
from scipy import ndimage, signal

from fetalbelt.dsp.chain import RhythmModel
from fetalbelt.dsp.epochs import cut_around, distances_to_nearest
from fetalbelt.dsp.filters import band_pass, to_samples
from fetalbelt.dsp.templates import TINY, median_complex
from fetalbelt.dsp.tracking import HeartModel, Track, blind_track, matched_track

ANY_HEART = HeartModel((10.0, 45.0), (3.0, 80.0), 0.05, RhythmModel(0.23, 1.6, 0.02, 1.3, 25.0))
_MATCHED_PASSES = 3
_PEAK_BAND_HZ = (5.0, 100.0)
_PEAK_SHARPNESS = 2
_HALF_QUALITY_CONTRAST = 4.0
_SLIPPED_BEATS = 5
_LEAST_SLIP_S = 0.008
_SAME_BEAT_S = 0.020
_LARGEST_SHIFT_S = 0.060  # between the places where two sources show the same complex


def detect_qrs(source: np.ndarray, model: HeartModel = ANY_HEART) -> Track:
    """The beats of the dominant heart in a one-dimensional signal, be it a mother's or a fetus's.

    Kotas's papers use the detector of Kotas et al. 2010, which they describe only as a normalised
    matched filter that takes each beat's predicted place into account. This is one of that kind:
    it normalises by the local noise, and predicts by dynamic programming over the whole signal.
    """
    column = source[:, None]
    track = blind_track(column, model)
    for _ in range(_MATCHED_PASSES):
        track = matched_track(column, track, model)
    return on_r_peaks(column, track, model)


def on_one_wave(source: np.ndarray, track: Track, model: HeartModel = ANY_HEART) -> Track:
    """Move a run of marks that has slipped to another wave back to where the rest are.

    A template that follows the complex's changes would keep such a run where it is.
    """
    if len(track.marks) < _SLIPPED_BEATS:
        return track
    reach, column = to_samples(model.qrs_s), band_pass(source[:, None], *_PEAK_BAND_HZ)
    template = median_complex(column, track.marks, reach)
    fit = signal.correlate(column, template, "same")
    fits = ndimage.uniform_filter1d(cut_around(fit, track.marks, reach)[:, :, 0], _SLIPPED_BEATS, 0)
    slips = fits.argmax(axis=1) - reach
    return replace(track, marks=track.marks + slips * (np.abs(slips) > to_samples(_LEAST_SLIP_S)))


def on_r_peaks(samples: np.ndarray, track: Track, model: HeartModel) -> Track:
    """Move all marks alike, to the peak of the median complex.

    The peak is a soft one: a complex with two like deflections has it between them, not on
    whichever happens to be the larger.
    """
    if len(track.marks) == 0:
        return track
    reach = to_samples(model.qrs_s)
    energy = np.sum(median_complex(band_pass(samples, *_PEAK_BAND_HZ), track.marks, reach) ** 2, 1)
    if not energy.any():
        return track
    weights = (energy / energy.max()) ** _PEAK_SHARPNESS
    return replace(
        track, marks=track.marks + np.average(np.arange(-reach, reach + 1), weights=weights)
    )


def beat_qualities(track: Track) -> np.ndarray:
    """From 0 to 1, and a half where a beat stands four standard deviations above the noise."""
    squared = np.maximum(track.contrasts, 0) ** 2
    return squared / (squared + _HALF_QUALITY_CONTRAST**2)


def beat_contrasts(qualities: np.ndarray) -> np.ndarray:
    """The reverse of `beat_qualities`."""
    return _HALF_QUALITY_CONTRAST * np.sqrt(qualities / np.maximum(1 - qualities, TINY))


def shared_beat_count(marks: np.ndarray, others: np.ndarray) -> int:
    """How many marks are within 20 ms of one of the others, once a steady shift is taken out."""
    distances = distances_to_nearest(marks, others)
    near = distances[np.abs(distances) < to_samples(_LARGEST_SHIFT_S)]
    if len(near) == 0:
        return 0
    return int(np.sum(np.abs(near - np.median(near)) < to_samples(_SAME_BEAT_S)))
