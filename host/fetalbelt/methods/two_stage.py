"""Methods that suppress the mother once, and then separate the fetuses by ICA.

Four are those that SDSS is compared with in Kotas 2016, section 3.2. The fifth is that of

- M. Kotas, "Combined application of independent component analysis and projective filtering to
  fetal ECG extraction", Biocybern. Biomed. Eng. 28(1), 2008;
- M. Kotas, J. Jezewski, A. Matonia and T. Kupka, "Separation of abdominal fetal
  electrocardiograms in twin pregnancy".

All depart from the papers in their pre-filter and QRS detector as `sdss_pf` does, and in choosing
sources by rule where the papers choose by eye. The mother's beats are detected in the source that
puts the most power at 5 to 20 Hz into the channels. A source is maternal if her median beat
explains `maternal_share` of its power. The fetal ones have the best quality index, of those whose
beats do not keep step with hers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fetalbelt.detection.hearts import Hearts, check_fetus_count, in_segments
from fetalbelt.dsp.beat_filters import AdaptiveFilter, BeatFilter, ProjectiveFilter
from fetalbelt.dsp.filters import clean, to_samples
from fetalbelt.dsp.limits import Limited, within
from fetalbelt.dsp.qrs import detect_qrs
from fetalbelt.dsp.templates import FEWEST_BEATS, median_complex
from fetalbelt.dsp.tracking import ADULT, Track
from fetalbelt.errors import InputError
from fetalbelt.methods.sources import (
    ADAPTIVE_2016,
    ANALYSIS_2016,
    PROJECTIVE_2016,
    Analysis,
    Subspace,
    maternal_source,
    separate,
    with_fetuses,
)
from fetalbelt.records import Record


@dataclass(frozen=True)
class SourceChoice(Limited):
    maternal_share: float = within(0.2, 0, 1)


CHOICE = SourceChoice()
# 150 ms vectors, beats from 300 ms before the mark, and segments of 3 minutes. The paper's q is 0
# away from the QRS; near it, q is only in a figure, so the later paper's 2 stands in.
PROJECTIVE_2008 = ProjectiveFilter(embedding=75, qrs_dimensions=2, other_dimensions=0, lead_s=0.3)
ANALYSIS_2008 = Analysis(ica_window_s=180.0, segment_s=180.0)

# (channels, their sources, the sources' directions, the mother's beats) -> her subspace
_Reconstruct = Callable[[np.ndarray, np.ndarray, np.ndarray, Track], Subspace]


def ica_pf(
    record: Record,
    fetuses: int = 1,
    *,
    beat_filter: ProjectiveFilter = PROJECTIVE_2016,
    analysis: Analysis = ANALYSIS_2016,
    choice: SourceChoice = CHOICE,
) -> Hearts:
    """JADE; the maternal sources projectively filtered, reprojected and subtracted; JADE again."""
    return _run(
        record, fetuses, analysis, partial(_from_sources, beat_filter, choice.maternal_share)
    )


def ica_af(
    record: Record,
    fetuses: int = 1,
    *,
    beat_filter: AdaptiveFilter = ADAPTIVE_2016,
    analysis: Analysis = ANALYSIS_2016,
    choice: SourceChoice = CHOICE,
) -> Hearts:
    """As `ica_pf`, with the adaptive impulse correlated filter."""
    return _run(
        record, fetuses, analysis, partial(_from_sources, beat_filter, choice.maternal_share)
    )


def pf_ica(
    record: Record,
    fetuses: int = 1,
    *,
    beat_filter: ProjectiveFilter = PROJECTIVE_2016,
    analysis: Analysis = ANALYSIS_2016,
) -> Hearts:
    """The mother suppressed in each channel by the projective filter; then JADE."""
    return _run(record, fetuses, analysis, partial(_from_channels, beat_filter))


def af_ica(
    record: Record,
    fetuses: int = 1,
    *,
    beat_filter: AdaptiveFilter = ADAPTIVE_2016,
    analysis: Analysis = ANALYSIS_2016,
) -> Hearts:
    """As `pf_ica`, with the adaptive impulse correlated filter."""
    return _run(record, fetuses, analysis, partial(_from_channels, beat_filter))


def ica_pf_ica(
    record: Record,
    fetuses: int = 1,
    *,
    beat_filter: ProjectiveFilter = PROJECTIVE_2008,
    analysis: Analysis = ANALYSIS_2008,
    choice: SourceChoice = CHOICE,
) -> Hearts:
    """The steps of `ica_pf` with the settings of Kotas 2008, on three or four channels.

    That paper samples at 400 Hz; its lengths are kept in seconds here.
    """
    if len(record.channel_names) < 3:
        raise InputError(f"ica-pf-ica needs 3 or 4 channels, not {len(record.channel_names)}.")
    return _run(
        record, fetuses, analysis, partial(_from_sources, beat_filter, choice.maternal_share)
    )


def _run(record: Record, fetuses: int, analysis: Analysis, reconstruct: _Reconstruct) -> Hearts:
    def find(span: slice) -> Hearts:
        samples = clean(record.samples_uv[span], analysis.high_pass_hz)
        sources, directions = separate(samples, analysis.ica_window_s)
        if len(sources) == 0:
            return {}
        track = detect_qrs(sources[maternal_source(sources, directions)], ADULT)
        if len(track.marks) < FEWEST_BEATS:
            return {}
        mother = reconstruct(samples, sources, directions, track)
        return with_fetuses(mother, samples - mother.ecg_uv, fetuses, analysis)

    check_fetus_count(fetuses)
    return in_segments(record, analysis.segment_s, find)


def _from_sources(
    enhance: BeatFilter,
    least_share: float,
    samples: np.ndarray,
    sources: np.ndarray,
    directions: np.ndarray,
    track: Track,
) -> Subspace:
    mother = Subspace(track, np.zeros_like(samples))
    for source, direction in zip(sources[:, :, None], directions, strict=True):
        complex_ = median_complex(source, track.marks, to_samples(ADULT.qrs_s))
        if len(track.marks) * np.sum(complex_**2) >= least_share * np.sum(source**2):
            mother.add(enhance(source, track.marks)[:, 0], direction)
    return mother


def _from_channels(
    enhance: BeatFilter, samples: np.ndarray, _sources: object, _directions: object, track: Track
) -> Subspace:
    channels = samples.T[:, :, None]
    return Subspace(track, np.hstack([enhance(channel, track.marks) for channel in channels]))
