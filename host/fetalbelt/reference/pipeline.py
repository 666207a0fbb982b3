"""The reference's steps, in order."""

from dataclasses import replace

import numpy as np

from fetalbelt.detection.hearts import (
    FETUS_NAMES,
    MOTHER_NAME,
    Hearts,
    HeartSignal,
    as_heart,
    check_fetus_count,
    in_segments,
)
from fetalbelt.dsp.beat_filters import BeatwiseProjectiveFilter
from fetalbelt.dsp.filters import band_pass, clean, to_samples
from fetalbelt.dsp.noise import levelled
from fetalbelt.dsp.qrs import on_r_peaks
from fetalbelt.dsp.templates import fitted_complexes
from fetalbelt.dsp.tracking import ADULT, FETAL, NO_TRACK, HeartModel, Track, is_convincing
from fetalbelt.records import Record
from fetalbelt.reference._confidence import NOBODY, Watcher, graded
from fetalbelt.reference._features import RATE_INTERVALS
from fetalbelt.reference._live import Live
from fetalbelt.reference.fetus import FetusSearch
from fetalbelt.reference.mother import Mother, find_mother, follow_mother
from fetalbelt.reference.shapes import FETAL_SHARPNESS, shape_of
from fetalbelt.reference.twins import untangled
from shared_spec.constants import SAMPLE_RATE_HZ

_BAND_HZ = (5.0, 120.0)
_LEAST_UV = 1e-3  # far under any ADC's step; less is what the filters leave of a pure hum
SEGMENT_S = 62.0  # enough beats to learn from, and few enough for their shape to hold
_PFTAB = BeatwiseProjectiveFilter(lead_s=0.23)  # far enough back to hold the P wave
_FIRST_PFTAB = replace(_PFTAB, other_dimensions=0)
_FETAL_REACH_S = 0.06
_TWIN_ROUNDS = 2
_MOST_SEARCHED = 12  # signals; the time that JADE takes grows as their fifth power
# Two hearts may have been taken for each other if the "fetus" is this much slower and wider ...
_SWAP_RATE_RATIO = 0.85
_SWAP_SHARPNESS_RATIO = 0.8
_SWAP_POWER_RATIO = 1 / 3  # ... and at least this strong


def reference(record: Record, fetuses: int = 1) -> Hearts:
    """The mother and up to `fetuses` fetuses. A heart that is not convincingly there is left out.

    1. Zero-phase filters remove mains and baseline wander.
    2. The mother's beats are found in JADE's sources, and refined by a matched filter.
    3. The projective filter (PFTAB) reconstructs her ECG in all channels at once.
    4. In the rest, each fetus in turn is found in JADE's sources, or by trying likely complexes,
       and refined by a matched filter that follows the noise in each band and channel.
    5. Her ECG is learned again without the fetal beats, and each fetus again without the others.
    6. A fitted model says which tracks are fetal hearts, and which beats and rates are right.

    A fetus's `ecg_uv` is the signal less the other hearts, so it still holds the noise.
    """
    return _watched(record, fetuses, NOBODY)


def _watched(record: Record, fetuses: int, watcher: Watcher) -> Hearts:
    check_fetus_count(fetuses)
    fetal_marks: list[np.ndarray] = []

    def find(span: slice) -> Hearts:
        live = Live.of(record.samples_uv[span])
        places = span.start + live.places
        watcher.segment(places)
        shared = [np.unique(places.searchsorted(own[own >= span.start])) for own in fetal_marks]
        earlier = [Track(1.0 * marks, np.zeros(len(marks)), 0.0) for marks in shared]
        hearts = _find(live.samples_uv, fetuses, earlier, watcher) if len(places) else {}
        hearts = {name: live.restored(heart) for name, heart in hearts.items()}
        found = [hearts[name] for name in FETUS_NAMES if name in hearts]
        fetal_marks[:] = [span.start + fetus.beat_times_s * SAMPLE_RATE_HZ for fetus in found]
        return hearts

    return in_segments(record, SEGMENT_S, find)


def _find(samples_uv: np.ndarray, fetuses: int, earlier: list[Track], watcher: Watcher) -> Hearts:
    filtered_uv = clean(samples_uv, *_BAND_HZ)
    if np.abs(filtered_uv).max() < _LEAST_UV:
        return {}
    # Every channel counts alike, whatever its gain.
    scales_uv = np.median(np.abs(filtered_uv), axis=0)
    scales_uv = np.maximum(scales_uv, max(0.1 * np.median(scales_uv), _LEAST_UV))
    samples = filtered_uv / scales_uv

    searched = _main_components(samples, ADULT)
    mother = find_mother(searched)
    residual, tracks = _first_look(samples, mother, fetuses)
    if not mother.is_followed:
        # Movement can hide her slow QRS from her own search, and leave its fast part to be found.
        if (other := follow_mother(searched, tracks[0])).normal.score > mother.normal.score:
            mother = other
            residual, tracks = _first_look(samples, mother, fetuses)
    elif _are_swapped(samples, mother, tracks[0]):
        mother = follow_mother(_main_components(residual, ADULT), tracks[0])
        residual, tracks = _first_look(samples, mother, fetuses)
    maternal = mother.ecg(samples - _complexes(residual, tracks), _PFTAB)
    residual = samples - maternal
    # One heart alone is hers, so without her there is no fetus.
    tracks = _second_look(residual, mother, tracks, earlier, watcher) if mother.is_followed else []

    hearts = (
        {MOTHER_NAME: as_heart(mother.track, maternal * scales_uv)} if mother.track.score else {}
    )
    names = iter(FETUS_NAMES)
    for track in tracks:
        ecg = residual - _complexes(residual, [other for other in tracks if other is not track])
        axes = _main_axes(ecg, FETAL)
        marks, chances, rates_bpm = graded(
            ecg @ axes, track, maternal @ axes, mother.track.marks, watcher
        )
        if len(marks):
            hearts[next(names)] = HeartSignal(
                marks / SAMPLE_RATE_HZ, chances, ecg * scales_uv, rates_bpm=rates_bpm
            )
    return hearts


def _first_look(
    samples: np.ndarray, mother: Mother, fetuses: int
) -> tuple[np.ndarray, list[Track]]:
    residual = samples - mother.ecg(samples, _FIRST_PFTAB)
    tracks: list[Track] = []
    for _ in range(fetuses):
        tracks.append(_search(residual, mother, tracks).quick())
    return residual, tracks


def _second_look(
    residual: np.ndarray,
    mother: Mother,
    tracks: list[Track],
    earlier: list[Track],
    watcher: Watcher,
) -> list[Track]:
    """The convincing fetuses, the clearest first."""
    # Twins that look alike get one track between them, and another with the beats left over.
    if sum(is_convincing(track, len(residual)) for track in tracks) > 1:
        tracks = _untangled(residual, tracks)
    else:  # a second one may be the residue of the first
        tracks = [tracks[0], NO_TRACK][: len(tracks)]
    for round_number in range(_TWIN_ROUNDS if len(tracks) > 1 else 1):
        for index, track in enumerate(tracks):
            search = _search(residual, mother, tracks[:index] + tracks[index + 1 :], watcher)
            tracks[index] = (
                search._accepted(search.refined(track))
                if round_number
                else search.thorough(track, earlier)
            )
        if sum(len(track.marks) > 0 for track in tracks) > 1:
            tracks = _untangled(residual, tracks)
    found = (track for track in tracks if len(track.marks) > RATE_INTERVALS)
    return sorted(found, key=lambda track: -track.score)


def _untangled(residual: np.ndarray, twins: list[Track]) -> list[Track]:
    signals = [residual - _complexes(residual, [other]) for other in twins[::-1]]
    twins = [on_r_peaks(own, twin, FETAL) for own, twin in zip(signals, twins, strict=True)]
    return untangled(twins, signals, residual - _complexes(residual, twins))


def _search(
    residual: np.ndarray, mother: Mother, others: list[Track], watcher: Watcher = NOBODY
) -> FetusSearch:
    marks = [track.marks for track in (mother.track, *others)]
    own = _main_components(residual - _complexes(residual, others), FETAL)
    return FetusSearch(own, marks, mother.shape, watcher)


def _main_components(samples: np.ndarray, model: HeartModel) -> np.ndarray:
    return samples if samples.shape[1] <= _MOST_SEARCHED else samples @ _main_axes(samples, model)


def _main_axes(samples: np.ndarray, model: HeartModel) -> np.ndarray:
    """Many leads are reduced to their strongest directions in the band of that heart's QRS."""
    if samples.shape[1] <= _MOST_SEARCHED:
        return np.eye(samples.shape[1])
    band = levelled(band_pass(samples, *model.blind_band_hz))
    return np.linalg.eigh(band.T @ band).eigenvectors[:, -_MOST_SEARCHED:]


def _complexes(residual: np.ndarray, tracks: list[Track]) -> np.ndarray:
    total = np.zeros_like(residual)
    for track in tracks:
        total += fitted_complexes(residual - total, track.marks, to_samples(_FETAL_REACH_S))
    return total


def _are_swapped(samples: np.ndarray, mother: Mother, fetus: Track) -> bool:
    """A fetal ECG can be the stronger one. The slower and wider of two such is the mother's.

    If both are an adult's, the weaker is that of someone who touches her.
    """
    hers, its = mother.shape, shape_of(samples, fetus.marks)
    if hers.sharpness < FETAL_SHARPNESS or its.power == 0:
        return False
    her_interval, its_interval = (np.median(np.diff(one.marks)) for one in (mother.track, fetus))
    return bool(
        its.power / its_interval >= _SWAP_POWER_RATIO * hers.power / her_interval
        and its.sharpness < _SWAP_SHARPNESS_RATIO * hers.sharpness
        and her_interval < _SWAP_RATE_RATIO * its_interval
    )
