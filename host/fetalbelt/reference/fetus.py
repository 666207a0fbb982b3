"""Finds a fetus in what is left once the other hearts are cancelled."""

from collections.abc import Iterable, Sequence

import numpy as np

from fetalbelt.dsp.filters import band_pass, to_samples
from fetalbelt.dsp.jade import jade
from fetalbelt.dsp.locking import locked_share
from fetalbelt.dsp.noise import levelled
from fetalbelt.dsp.pulses import pulse_tracks
from fetalbelt.dsp.tracking import (
    FETAL,
    NO_TRACK,
    STUMBLE,
    HeartModel,
    Track,
    blind_tracks,
    interval_changes,
    is_convincing,
    is_erratic,
    settled_track,
)
from fetalbelt.reference.shapes import ADULT_SHARPNESS, FETAL_SHARPNESS, Shape, shape_of
from shared_spec.constants import SAMPLE_RATE_HZ

_CLEAR_SCORE_PER_S = 12.0  # a track this good needs no second opinion
_PLAIN_BLIND_SCORE_PER_S = 16.0  # a blind track this good has no beat in doubt
# A faint fetus is first looked for at 107 to 182 bpm, where most are; then it is followed freely.
_AT_USUAL_RATES = FETAL._replace(
    rhythm=FETAL.rhythm._replace(shortest_s=0.33, longest_s=0.56, usual_change=0.03)
)
_FAINT_STARTS = 4
# What keeps step with a cancelled heart is its residue. By chance, a tenth of the beats do.
_LOCKED_SHARE = 0.6  # above the half that a fetus at twice another heart's rate can reach
_FAINT_LOCKED_SHARE = 0.24
# Muscle spikes repeat their shape too, but a chain through them stumbles.
_FAINT_STUMBLE_SHARE = 0.2
# A motor unit fires several times a beat, so a chain through its spikes leaves others between.
_CHANCE_RIVAL_CONTRAST = 2.7  # noise alone reaches 2.3 in half a second
_RIVAL_SHARES = (0.6, 0.82)  # of its beats: lower ones never count, and higher ones always
# A twin of the same shape crowds a track too, and a fetus can keep step with her. Both stay steady.
_STEADY_STUMBLE_SHARE = 0.1
# Where its width leaves doubt, a fetus's complex is both narrower and weaker than its mother's.
_LEAST_SHARPNESS_RATIO = 1.25
_MOST_POWER_RATIO = 0.5
# A stranger's wide complex outweighs her own in the adult band, and is taken for hers.
_STRANGER_SHARPNESS_RATIO, _STRANGER_POWER_RATIO = 2.5, 1 / 3
_SHORTEST_ADULT_INTERVAL_S = 0.5  # at rest
_ANY_MOTHER = Shape(power=np.inf)


class FetusSearch:
    """`others` are the marks of the cancelled hearts, the mother's first."""

    def __init__(
        self, residual: np.ndarray, others: Sequence[np.ndarray], hers: Shape = _ANY_MOTHER
    ) -> None:
        self._residual = residual
        self._others = others
        self._hers = hers

    def quick(self) -> Track:
        """Start from the clearest rhythm in any JADE source or channel."""
        tracks = blind_tracks(self._powers(), FETAL)
        start = _best(track for track in tracks if self._lock(track) <= _LOCKED_SHARE)
        is_plain = start.score >= _PLAIN_BLIND_SCORE_PER_S * len(self._residual) / SAMPLE_RATE_HZ
        if is_plain:
            return start
        track = self.refined(start)
        return track if self._is_clear(track) else self.refined(track)

    def thorough(self, track: Track, earlier: Sequence[Track]) -> Track:
        """Refine a track. Unless it is clear, try other starts too, and keep the best if any.

        `earlier` are the fetuses that the segment before found, as far as they reach into this.
        """
        track = self.refined(track)
        if self._is_clear(track) and self._is_fetus(track):
            return track
        carried = [self.refined(start, passes=2) for start in earlier]
        return _best(filter(self._is_fetus, [self.refined(track), self._faint(), *carried]))

    def refined(self, track: Track, passes: int = 1, model: HeartModel = FETAL) -> Track:
        track = settled_track(self._residual, track, model, passes, self._others[0])
        return track if self._lock(track) <= _LOCKED_SHARE else NO_TRACK

    def _faint(self) -> Track:
        tried = pulse_tracks(self._residual, _AT_USUAL_RATES.rhythm, self._others[0])
        starts = [track for track in tried if self._lock(track) <= _FAINT_LOCKED_SHARE]
        starts = sorted(starts, key=lambda track: -track.score)[:_FAINT_STARTS]
        tracks = [self.refined(start, model=_AT_USUAL_RATES) for start in starts]
        best = _best(track for track in tracks if self._lock(track) <= _FAINT_LOCKED_SHARE)
        return self.refined(self.refined(best, passes=2, model=_AT_USUAL_RATES))

    def _powers(self) -> np.ndarray:
        """Of each JADE source and each channel."""
        band = band_pass(self._residual, *FETAL.blind_band_hz)
        return np.hstack([band @ jade(levelled(band)).separating, band]).T ** 2

    def _is_clear(self, track: Track) -> bool:
        return track.score >= _CLEAR_SCORE_PER_S * len(self._residual) / SAMPLE_RATE_HZ

    def _is_fetus(self, track: Track) -> bool:
        """Whether it is a heart of its own, and not noise, a muscle or another heart's residue."""
        if not is_convincing(track, len(self._residual)) or is_erratic(track):
            return False
        is_clear, is_apart = self._is_clear(track), self._lock(track) <= _FAINT_LOCKED_SHARE
        stumble_share = np.mean(interval_changes(track.marks) > STUMBLE)
        shape = shape_of(self._residual, track.marks)
        if self._is_adult(track, shape):
            return False
        if shape.sharpness < ADULT_SHARPNESS:
            return is_clear and is_apart and not _is_crowded(track)
        if _is_crowded(track) or not is_apart:
            return is_clear and bool(stumble_share <= _STEADY_STUMBLE_SHARE)
        return is_clear or bool(stumble_share <= _FAINT_STUMBLE_SHARE)

    def _is_adult(self, track: Track, shape: Shape) -> bool:
        """Whether it is about as wide as her complex, or could be that of an adult as large."""
        hers = self._hers
        if shape.sharpness < _LEAST_SHARPNESS_RATIO * min(hers.sharpness, ADULT_SHARPNESS):
            return True
        is_slow = np.median(np.diff(track.marks)) > to_samples(_SHORTEST_ADULT_INTERVAL_S)
        may_be_hers = shape.sharpness > _STRANGER_SHARPNESS_RATIO * hers.sharpness
        is_large = shape.power > hers.power * (
            _STRANGER_POWER_RATIO if may_be_hers else _MOST_POWER_RATIO
        )
        return bool(is_slow and is_large and shape.sharpness < FETAL_SHARPNESS)

    def _lock(self, track: Track) -> float:
        return max(locked_share(track.marks, marks) for marks in self._others)


def _best(tracks: Iterable[Track]) -> Track:
    return max(tracks, key=lambda track: track.score, default=NO_TRACK)


def _is_crowded(track: Track) -> bool:
    low, high = (share * np.median(track.contrasts) for share in _RIVAL_SHARES)
    return bool(track.rival_contrast > np.clip(_CHANCE_RIVAL_CONTRAST, low, high))
