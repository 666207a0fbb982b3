"""Finds a fetus in what is left once the other hearts are cancelled."""

from collections.abc import Sequence

import numpy as np

from fetalbelt.dsp.epochs import distances_to_nearest
from fetalbelt.dsp.filters import band_pass, to_samples
from fetalbelt.dsp.jade import jade
from fetalbelt.dsp.tracking import (
    FETAL,
    NO_TRACK,
    HeartModel,
    Track,
    blind_track,
    is_convincing,
    matched_track,
)
from shared_spec.constants import SAMPLE_RATE_HZ

_CLEAR_SCORE_PER_S = 12.0  # a track this good needs no second opinion
# A faint fetus is first looked for at 107 to 182 bpm, where most are; then it is followed freely.
_AT_USUAL_RATES = FETAL._replace(
    rhythm=FETAL.rhythm._replace(shortest_s=0.33, longest_s=0.56, usual_change=0.03)
)
_FAINT_NEUTRAL_RATIO = 1.1
_FAINT_STARTS = 4
_LOCK_WINDOW_S = 0.03
_LOCKED_SHARE = 0.6  # above the half that a fetus at twice another heart's rate can reach


class FetusSearch:
    """`others` are the marks of the cancelled hearts, the mother's first."""

    def __init__(self, residual: np.ndarray, others: Sequence[np.ndarray]) -> None:
        self._residual = residual
        self._others = others

    def quick(self) -> Track:
        """Start from the clearest rhythm in any JADE source or channel."""
        starts = self._unlocked([blind_track(view, FETAL) for view in self._views()])
        return self.refined(starts[0], passes=2) if starts else NO_TRACK

    def thorough(self, track: Track) -> Track:
        """Refine a track. Unless it is clear, try other starts too, and keep the best if any."""
        track = self.refined(track)
        if track.score < _CLEAR_SCORE_PER_S * len(self._residual) / SAMPLE_RATE_HZ:
            track = max(self.refined(track), self._faint(), key=lambda track: track.score)
        return track if is_convincing(track, len(self._residual)) else NO_TRACK

    def refined(self, track: Track, passes: int = 1, model: HeartModel = FETAL) -> Track:
        for _ in range(passes):
            track = matched_track(self._residual, track, model, self._others[0])
        return NO_TRACK if self._is_residue(track) else track

    def _faint(self) -> Track:
        blind = [blind_track(view, _AT_USUAL_RATES, _FAINT_NEUTRAL_RATIO) for view in self._views()]
        starts = self._unlocked(blind)[:_FAINT_STARTS]
        tracks = self._unlocked([self.refined(start, model=_AT_USUAL_RATES) for start in starts])
        if not tracks:
            return NO_TRACK
        return self.refined(self.refined(tracks[0], passes=2, model=_AT_USUAL_RATES))

    def _views(self) -> np.ndarray:
        separation = jade(band_pass(self._residual, *FETAL.blind_band_hz))
        return np.hstack([self._residual @ separation.separating, self._residual]).T[:, :, None]

    def _unlocked(self, tracks: list[Track]) -> list[Track]:
        """The best first."""
        kept = [track for track in tracks if len(track.marks) and not self._is_residue(track)]
        return sorted(kept, key=lambda track: -track.score)

    def _is_residue(self, track: Track) -> bool:
        """What keeps step with a cancelled heart is what was left of it."""
        return any(_locked_share(track.marks, marks) > _LOCKED_SHARE for marks in self._others)


def _locked_share(marks: np.ndarray, others: np.ndarray) -> float:
    """The largest share of the marks that lie at one distance from the nearest of the others."""
    if len(marks) == 0 or len(others) == 0:
        return 0.0
    distances = np.sort(distances_to_nearest(marks, others))
    ends = np.searchsorted(distances, distances + to_samples(_LOCK_WINDOW_S))
    return float(np.max(ends - np.arange(len(marks))) / len(marks))
