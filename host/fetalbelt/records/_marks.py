"""Marks as a label file holds them, and which of them are whose beats."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fetalbelt.errors import InputError
from fetalbelt.records.source import warn

# The WFDB annotation codes that mark a beat; the rest mark rhythms, noise and comments.
BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
SHORTEST_INTERVAL_S = 0.15  # 400 bpm: over any ventricle's, a fetus's in flutter included
_LONGEST_USUAL_INTERVAL_S = 3.0  # 20 bpm
_DOUBTED_SHARE, _REFUSED_SHARE = 0.02, 0.10  # of too short intervals; PhysioNet's worst has 6.7%
_SAME_BEAT_S = 0.06  # how far apart two leads may show one QRS
_BEAT_WORDS = r"[fm]?qrs|[fm]?r|[fm]?r?peaks?|(heart)?beats?|rwave|normal|ectopic|pvc|pac"
_OTHER_WORDS = r"[fm]?ecg|wave|complex|heart|sinus|premature|ventricular|atrial"
_HEART_WORDS = {
    "mother": r"mother|maternal|m(qrs|r|ecg|rpeaks?)",
    "fetus2": r"fo?et(us|al)2|twin|tqrs",
    "fetus1": r"fo?et(us|al)1?|f(qrs|r|ecg|rpeaks?)",
}
_KNOWN_WORD = re.compile("|".join([_BEAT_WORDS, _OTHER_WORDS, *_HEART_WORDS.values(), r"\d+"]))


class Marks(NamedTuple):
    """A file's beats. `hearts` and `channels` have an entry for each, or are empty."""

    values: np.ndarray
    rate_hz: float | None = None  # what sample numbers count, if the file says
    are_seconds: bool = False
    hearts: Sequence[str | None] = ()
    channels: Sequence[object] = ()
    excluded_s: Sequence[tuple[str | None, float, float]] = ()  # heart, start and stop


def heart_in(text: str) -> str | None:
    """The heart that a name such as `beat fetus1`, `mQRS` or `Maternal R` speaks of."""
    words = _words(re.sub(r"(?i)(?<=tus|tal)[ _-](?=[12]\b)", "", text))
    named = (h for h, form in _HEART_WORDS.items() if any(re.fullmatch(form, w) for w in words))
    return next(named, None)


def names_a_beat(text: str) -> bool:
    """`QRS` and `fetal R-peak` do. `QRS onset` and `event missed beat` do not."""
    words = _words(text)
    is_plain = all(map(_KNOWN_WORD.fullmatch, words))
    has_beat = heart_in(text) is not None or any(re.fullmatch(_BEAT_WORDS, w) for w in words)
    return text in BEAT_SYMBOLS or (len(text) > 1 and is_plain and has_beat)


def beats_of(times_s: np.ndarray, channels: np.ndarray, heart: str, file: Path) -> np.ndarray:
    """One heart's marks as beats, in order. Marks that no heart could give are refused."""
    order = np.argsort(times_s, kind="stable")
    times_s, channels = times_s[order], channels[order]
    beats_s = _once_for_all_channels(times_s, channels)
    repeats, beats_s = np.sum(np.diff(beats_s) == 0), np.unique(beats_s)
    intervals_s = np.diff(beats_s)
    if len(intervals_s) == 0:
        return beats_s
    usual_s, short_count = np.median(intervals_s), int(np.sum(intervals_s < SHORTEST_INTERVAL_S))
    said = f"{short_count} of the {len(beats_s)} labels of {heart} in {file}"
    said += f" are within {1000 * SHORTEST_INTERVAL_S:g} ms of the one before"
    if usual_s > _LONGEST_USUAL_INTERVAL_S:
        raise InputError(
            f"The labels in {file} are usually {usual_s:.4g} s apart, which is no heart's rhythm. "
            "Are they sample numbers or milliseconds that are taken for seconds, or is "
            "--label-rate too low?"
        )
    if short_count > _REFUSED_SHARE * len(intervals_s):
        cause = (
            f"Its {len(set(channels))} channels do not mark the same beats: keep one heart's."
            if len(set(channels)) > 1
            else "Are they RR intervals, a row for each sample, beats that are marked twice, or "
            "those of two hearts? Or is --label-rate too high?"
        )
        raise InputError(f"{said}, which no heart could give. {cause}")
    if short_count > _DOUBTED_SHARE * len(intervals_s):
        warn(f"{said}. No heart beats so fast, so some are wrong.")
    if repeats:
        warn(f"{repeats} labels in {file} are at the same instant as another. Each counts once.")
    return beats_s


def _once_for_all_channels(times_s: np.ndarray, channels: np.ndarray) -> np.ndarray:
    """Marks that lie together, each on another channel, are one beat, at their mean."""
    if len(set(channels)) < 2:
        return times_s
    beats = np.cumsum(np.diff(times_s, prepend=-np.inf) > _SAME_BEAT_S) - 1
    if max(Counter(zip(beats, channels, strict=True)).values()) > 2:
        return times_s  # a crowd, and no beat
    return np.bincount(beats, times_s) / np.bincount(beats)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.lower())
