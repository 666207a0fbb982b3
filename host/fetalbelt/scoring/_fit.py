"""Whether labels can be those of the results at all, before a score is made of them."""

from itertools import permutations
from pathlib import Path

import numpy as np

from fetalbelt.errors import InputError
from fetalbelt.recording.results import Results
from fetalbelt.records.labels import Labels
from fetalbelt.records.source import warn
from fetalbelt.scoring import match_beats, outside

_USUAL_RATES_HZ = (125, 128, 200, 250, 256, 360, 500, 512, 1000, 1024, 2000, 2048)
_RATIOS = sorted({one / other for one, other in permutations(_USUAL_RATES_HZ, 2)})
_TRIED_BEATS, _LEAST_BEATS = 300, 20
# Of the labels, the share that a beat matches. Chance gives a quarter.
_POOR_SHARE, _GOOD_SHARE = 0.5, 0.85
_END_SLACK_S = 3.0  # a live recording lacks its last seconds


def check_labels_fit(
    results: Results, labels: Labels, file: Path, is_heart_given: bool = False
) -> None:
    """A poor score stands, unless the labels fit well once they are read in another way."""
    stated_s = results.summary.get("duration_s")
    times_s = [row.time_s for rows in (results.beats, results.rates) for row in rows]
    end_s = max([stated_s if isinstance(stated_s, int | float) else 0.0, *times_s]) or np.inf
    every_s = np.concatenate(list(labels.beat_times_s.values()))
    if not ((every_s >= 0) & (every_s <= end_s)).any():
        raise InputError(
            f"The labels in {file} lie from {every_s.min():g} to {every_s.max():g} s, all outside "
            f"the results' {end_s:g} s. Are they in another unit, or of another record?"
        )
    for heart, true_s in labels.beat_times_s.items():
        share = _matched_share(true_s, results.beat_times_s(heart), end_s)
        if len(true_s) >= _LEAST_BEATS and share < _POOR_SHARE:
            _check_time_base(true_s, results.beat_times_s(heart), end_s, file)
            if len(labels.beat_times_s) == 1:
                _check_heart(true_s, heart, results, end_s, file, is_heart_given)
    counted_s = every_s[outside(every_s, labels.excluded_s)]
    if late_count := np.sum(counted_s > end_s + _END_SLACK_S):
        warn(
            f"{late_count} labels in {file} lie after the results' end at {end_s:g} s, and count "
            f"as missed. Check --label-rate, or leave them out with --to {end_s:g}."
        )


def _check_time_base(true_s: np.ndarray, found_s: np.ndarray, end_s: float, file: Path) -> None:
    shares = {ratio: _matched_share(true_s * ratio, found_s, end_s) for ratio in _RATIOS}
    # Only at about the beats' own pace: every second beat of a steady heart would match too.
    pace = np.median(np.diff(found_s)) / np.median(np.diff(true_s)) if len(found_s) > 1 else 0
    for ratio, share in shares.items():
        if share > _GOOD_SHARE and abs(pace / ratio - 1) < 0.1:
            raise InputError(
                f"The labels in {file} fit the beats only if their times are multiplied by "
                f"{ratio:.4g}, so they count at another sampling rate. Give it with --label-rate."
            )


def _check_heart(
    true_s: np.ndarray, heart: str, results: Results, end_s: float, file: Path, is_given: bool
) -> None:
    other = "fetus1" if heart == "mother" else "mother"
    if _matched_share(true_s, results.beat_times_s(other), end_s) > _GOOD_SHARE:
        said = f"The labels in {file} match the beats of {other}, and not those of {heart}."
        if not is_given:
            raise InputError(f"{said} Say whose they are with --heart.")
        warn(said)


def _matched_share(true_s: np.ndarray, found_s: np.ndarray, end_s: float) -> float:
    """0 if there are too few labels to tell."""
    tried_s = true_s[true_s <= end_s][:_TRIED_BEATS]
    if len(tried_s) < _LEAST_BEATS:
        return 0.0
    return len(match_beats(tried_s, found_s).true_indices) / len(tried_s)
