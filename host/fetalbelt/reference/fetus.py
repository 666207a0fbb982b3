"""Finds a fetus in what is left once the other hearts are cancelled."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fetalbelt.dsp.filters import band_pass
from fetalbelt.dsp.jade import jade
from fetalbelt.dsp.locking import _locking
from fetalbelt.dsp.noise import levelled
from fetalbelt.dsp.pulses import pulse_tracks
from fetalbelt.dsp.tracking import FETAL, NO_TRACK, HeartModel, Track, blind_tracks, settled_track
from fetalbelt.reference._confidence import NOBODY, Watcher, accepted
from fetalbelt.reference._faint import FaintSearch
from fetalbelt.reference._features import TrackMeter
from fetalbelt.reference._following import ANY_RATE, followed
from fetalbelt.reference._rhythm import Rhythm
from fetalbelt.reference._sources import passes_for_a_fetus
from fetalbelt.reference.shapes import Shape
from shared_spec.constants import SAMPLE_RATE_HZ

_CLEAR_SCORE_PER_S = 12.0  # a track this good needs no second opinion
_PLAIN_BLIND_SCORE_PER_S = 16.0  # a blind track this good has no beat in doubt
_BLIND_PASSES = 3
# A faint fetus is first looked for at 103 to 187 bpm, where most are. Failing that, it is looked
# for at higher rates and at lower ones. Then it is followed freely.
_FAINT_RHYTHMS = (
    Rhythm(0.32, 0.58, cell=4, may_stop=False),
    Rhythm(0.19, 0.34, cell=3, may_stop=False),
    Rhythm(0.55, 1.55, cell=8, may_stop=False),
)
# In a paper's source it is looked for only at the usual rates, from a few starts.
_AT_USUAL_RATES = FETAL._replace(
    rhythm=FETAL.rhythm._replace(shortest_s=0.33, longest_s=0.56, usual_change=0.03)
)
_SOURCE_STARTS = 4
# What keeps step with a cancelled heart is its residue. By chance, a tenth of the beats do.
_LOCKED_SHARE = 0.6  # above the half that a fetus at twice another heart's rate can reach
_FAINT_LOCKED_SHARE = 0.24
_ANY_MOTHER = Shape(power=np.inf)


class FetusSearch:
    """`others` are the marks of the cancelled hearts, the mother's first.

    Without `hers`, the residual is a source that a paper's method has separated. The fitted model
    knows no such signals, so that is searched at 45 to 260 bpm and judged by `passes_for_a_fetus`.
    """

    def __init__(
        self,
        residual: np.ndarray,
        others: Sequence[np.ndarray],
        hers: Shape = _ANY_MOTHER,
        watcher: Watcher = NOBODY,
    ) -> None:
        self._residual = residual
        self._others = others
        self._is_source = hers is _ANY_MOTHER
        self._meter = TrackMeter(residual, others, hers)
        self._watcher = watcher

    def quick(self) -> Track:
        """Start from the clearest rhythm in any JADE source or channel."""
        model = FETAL if self._is_source else ANY_RATE
        tracks = blind_tracks(self._powers(), model)
        start = _best(track for track in tracks if self._lock(track.marks) <= _LOCKED_SHARE)
        is_plain = start.score >= _PLAIN_BLIND_SCORE_PER_S * len(self._residual) / SAMPLE_RATE_HZ
        if is_plain:
            return start
        track = self.refined(start, model=model)
        return self.refined(track) if self._is_source and not self._is_clear(track) else track

    def thorough(self, track: Track, earlier: Sequence[Track]) -> Track:
        """Refine a track. Unless it is clear, try other starts too, and keep the best if any.

        `earlier` are the fetuses that the segment before found, as far as they reach into this.
        """
        track = self.refined(track, passes=1 if self._is_source else _BLIND_PASSES)
        if self._is_clear(track) and self._is_clear(clear := self._accepted(track)):
            return clear
        again = self.refined(track) if self._is_source else track
        tried = [again, *(self.refined(start, passes=2) for start in earlier)]
        for faint in self._faint_tracks():
            best = _best(map(self._accepted, [*tried, faint]))
            if len(best.marks):
                return best
            tried = []
        return NO_TRACK

    def refined(self, track: Track, passes: int = 1, model: HeartModel = FETAL) -> Track:
        if self._is_source or model is not FETAL:
            track = settled_track(self._residual, track, model, passes, self._others[0])
        else:
            track = followed(self._residual, track, passes, self._others[0])
        return track if self._lock(track.marks) <= _LOCKED_SHARE else NO_TRACK

    def _accepted(self, track: Track) -> Track:
        """As much of it as is a fetal heart."""
        if not self._is_source:
            return accepted(track, self._meter, self._watcher)
        is_clear, is_apart = self._is_clear(track), self._is_apart(track.marks)
        return track if passes_for_a_fetus(self._residual, track, is_clear, is_apart) else NO_TRACK

    def _faint_tracks(self) -> Iterator[Track]:
        if self._is_source:
            yield self._faint_in_source()
            return
        search = FaintSearch(self._residual, self._others[0])
        for rhythm in _FAINT_RHYTHMS:
            yield self.refined(search.best(rhythm, self._is_apart), passes=2)

    def _faint_in_source(self) -> Track:
        tried = pulse_tracks(self._residual, _AT_USUAL_RATES.rhythm, self._others[0])
        starts = [track for track in tried if self._is_apart(track.marks)]
        starts = sorted(starts, key=lambda track: -track.score)[:_SOURCE_STARTS]
        tracks = [self.refined(start, model=_AT_USUAL_RATES) for start in starts]
        best = _best(track for track in tracks if self._is_apart(track.marks))
        return self.refined(self.refined(best, passes=2, model=_AT_USUAL_RATES))

    def _powers(self) -> np.ndarray:
        """Of each JADE source and each channel."""
        band = band_pass(self._residual, *FETAL.blind_band_hz)
        return np.hstack([band @ jade(levelled(band)).separating, band]).T ** 2

    def _is_clear(self, track: Track) -> bool:
        return track.score >= _CLEAR_SCORE_PER_S * len(self._residual) / SAMPLE_RATE_HZ

    def _is_apart(self, marks: np.ndarray) -> bool:
        return self._lock(marks) <= _FAINT_LOCKED_SHARE

    def _lock(self, marks: np.ndarray) -> float:
        return _locking(marks, *self._others)


def _best(tracks: Iterable[Track]) -> Track:
    return max(tracks, key=lambda track: track.score, default=NO_TRACK)
