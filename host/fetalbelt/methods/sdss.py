"""Sequential determination of source subspaces (SDSS).

M. Kotas, J. M. Leski and J. Wrobel, "Sequential separation of twin pregnancy electrocardiograms",
Bull. Pol. Ac.: Tech. 64(1), 2016.
"""

from dataclasses import dataclass

import numpy as np

from fetalbelt.detection.hearts import Hearts, check_fetus_count, in_segments
from fetalbelt.dsp.beat_filters import AdaptiveFilter, BeatFilter, ProjectiveFilter
from fetalbelt.dsp.filters import clean
from fetalbelt.dsp.limits import Limited, within
from fetalbelt.dsp.qrs import detect_qrs, on_one_wave
from fetalbelt.dsp.quality import quality_index
from fetalbelt.dsp.templates import FEWEST_BEATS
from fetalbelt.methods.sources import (
    ADAPTIVE_2016,
    ANALYSIS_2016,
    PROJECTIVE_2016,
    Analysis,
    Subspace,
    is_same_heart,
    may_be_a_fetus,
    named_hearts,
    separate,
)
from fetalbelt.records import Record


@dataclass(frozen=True)
class Stopping(Limited):
    """When SDSS ends. The paper names both limits and gives neither."""

    least_quality: float = within(1.3, 1, 1000)  # noise has a quality index near 1.1
    max_iterations: int = within(9, 1, 100)  # three hearts of up to three dimensions


def sdss_pf(
    record: Record,
    fetuses: int = 1,
    *,
    beat_filter: ProjectiveFilter = PROJECTIVE_2016,
    analysis: Analysis = ANALYSIS_2016,
    stopping: Stopping = Stopping(),
) -> Hearts:
    """SDSS with the projective filter: each heart's beats, subspace, and ECG in every channel.

    Again and again, JADE separates what is left of the channels. The source with the best quality
    index has its beats detected, is enhanced by the filter, and is reprojected and subtracted.
    Sources with nearly the same beats make up one heart's subspace.

    Departures from the paper:

    - Its pre-filter and QRS detector are described in other works. Zero-phase Butterworth and
      notch filters, and `detect_qrs` with `on_one_wave`, stand in for them.
    - Before two sets of beats are compared, their steady shift is taken out: one source may show
      a heart's R wave and another its S wave, more than 20 ms later.
    - It does not say which heart is the mother. Here she is the one with the most power at 5 to
      20 Hz. The fetuses are numbered as they were found. A subspace whose beats keep step with hers
      or could be noise is dropped, as is any further one.
    """
    return _sdss(record, fetuses, beat_filter, analysis, stopping)


def sdss_af(
    record: Record,
    fetuses: int = 1,
    *,
    beat_filter: AdaptiveFilter = ADAPTIVE_2016,
    analysis: Analysis = ANALYSIS_2016,
    stopping: Stopping = Stopping(),
) -> Hearts:
    """SDSS with the adaptive impulse correlated filter. It departs from the paper as `sdss_pf`."""
    return _sdss(record, fetuses, beat_filter, analysis, stopping)


def _sdss(
    record: Record, fetuses: int, enhance: BeatFilter, analysis: Analysis, stopping: Stopping
) -> Hearts:
    def find(span: slice) -> Hearts:
        basic = clean(record.samples_uv[span], analysis.high_pass_hz)
        subspaces = _determine_subspaces(basic, enhance, analysis, stopping)
        if not subspaces:
            return {}
        mother = max(subspaces, key=Subspace.adult_band_power)
        others = [other for other in subspaces if may_be_a_fetus(other.track, mother)]
        return named_hearts(mother, others[:fetuses])

    check_fetus_count(fetuses)
    return in_segments(record, analysis.segment_s, find)


def _determine_subspaces(
    basic: np.ndarray, enhance: BeatFilter, analysis: Analysis, stopping: Stopping
) -> list[Subspace]:
    """The numbers are those of the paper's steps."""
    subspaces: list[Subspace] = []
    for _ in range(stopping.max_iterations):  # 1, 11
        sources, directions = separate(basic, analysis.ica_window_s)  # 2
        qualities = [quality_index(source) for source in sources]  # 3
        if not qualities or max(qualities) < stopping.least_quality:  # 5
            break
        best = int(np.argmax(qualities))  # 4
        track = on_one_wave(sources[best], detect_qrs(sources[best]))  # 6
        if len(track.marks) < FEWEST_BEATS:
            break
        for subspace in subspaces:  # 7
            if is_same_heart(track, subspace.track, analysis.allowed_difference):
                break
        else:
            subspaces.append(subspace := Subspace(track, np.zeros_like(basic)))
        enhanced = enhance(sources[best][:, None], subspace.track.marks)[:, 0]  # 8
        basic = basic - subspace.add(enhanced, directions[best])  # 9, 10
    return subspaces
