"""Runs the reference on a recording, and judges the comparison by thresholds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Literal

import numpy as np

from fetalbelt.detection.hearts import FETUS_NAMES, MOTHER_NAME
from fetalbelt.detection.parts import OnProgress
from fetalbelt.dsp.filters import to_samples
from fetalbelt.dsp.limits import Limited, within
from fetalbelt.recording import Recording, read_recording
from fetalbelt.recording._details import read_details
from fetalbelt.recording._times import When, clock_of, span_of
from fetalbelt.recording.results import Results, read_results
from fetalbelt.records.labels import Labels, Span
from fetalbelt.scoring import DEFAULT_TOLERANCE_S, START_UP_S, pair_hearts, score_beats
from fetalbelt.verify.comparing import HeartComparison, Traces, aligned_traces, compare_heart
from fetalbelt.verify.running import ReferenceResults, fetus_count, run_reference
from fetalbelt.verify.stages import StageComparison, compare_stages
from shared_spec.constants import HEART_NAMES

Verdict = Literal["agree", "disagree", "no_fetus"]

# Her QRS is wider than a fetus's, and often has two like peaks for detectors to choose between.
MATERNAL_TIMING_FACTOR = 4 / 3
_MOSTLY = 50  # %; chance alone puts one fetal beat in six on one of the mother's


@dataclass(frozen=True)
class Thresholds(Limited):
    """What each heart must meet. Shares are percentages."""

    tolerance_ms: float = within(1000 * DEFAULT_TOLERANCE_S, 1, 1000)  # within which beats match
    min_f1: float = within(95.0, 0, 100)
    max_timing_ms: float = within(15.0, 0, 1000)  # mean; two detectors may mark R 10 ms apart
    min_rate_agreement: float = within(95.0, 0, 100)
    min_rate_coverage: float = within(80.0, 0, 100)
    max_rate_bias_bpm: float = within(1.5, 0, 1000)
    max_maternal_residue: float = within(20.0, 0, 1e6)
    max_interference: float = within(20.0, 0, 100)
    min_ecg_coverage: float = within(80.0, 0, 100)


@dataclass(frozen=True)
class Verification:
    verdict: Verdict  # "no_fetus": neither found one, so the fetal chain is unchecked
    reasons: list[str]  # each threshold that was missed
    thresholds: Thresholds
    hearts: dict[str, HeartComparison]  # those that either of the two found, by the board's names
    excluded_s: list[Span]  # around lost samples
    traces: dict[str, Traces] = field(repr=False)
    unchecked: list[str] = field(default_factory=list)  # each check that could not be made, and why
    stages: list[StageComparison] = field(default_factory=list)  # if the replay asked for them
    departing_stage: str | None = None  # the first
    span_s: Span | None = None  # that was judged


DEFAULT_THRESHOLDS = Thresholds()


def verify(
    folder: str | PathLike[str],
    thresholds: Thresholds = DEFAULT_THRESHOLDS,
    *,
    jobs: int | None = 1,
    on_progress: OnProgress | None = None,
    start: When = None,
    stop: When = None,
) -> Verification:
    """Compare the `beats.csv` and `rates.csv` in a folder with the reference on its recording.

    `jobs` are the reference's, as in `extract`. Only the time from `start` to `stop` is judged,
    which are given as in `describe`.

    Examples:
        >>> _ = fetalbelt.replay(fetalbelt.generate(20).record, "out/mine")
        >>> fetalbelt.verify("out/mine").verdict
        'agree'
    """
    recording = read_recording(folder)
    recording.check_size()
    clock = clock_of(recording, read_details(recording.path.parent).zone)
    span_s = span_of(start, stop, clock, recording.duration_s)
    # The tables are read again later, as a day of them takes the room of two workers.
    fetuses = fetus_count(recording, read_results(folder))
    run = run_reference(recording, fetuses, jobs, on_progress, span_s=span_s)
    board = read_results(folder)
    host = ReferenceResults(run.hearts, recording.sample_count, fetuses)
    unasked_s = [(0.0, span_s[0]), (span_s[1], recording.duration_s)]
    excluded_s = [*run.excluded_s, *(span for span in unasked_s if span[0] < span[1])]
    ecgs_uv = _FetalEcgs(recording, FETUS_NAMES[:fetuses], span_s)
    judged = judge(board, host, ecgs_uv, thresholds, excluded_s)
    lacking_s = [span for span in run.excluded_s if span[0] < span_s[1] and span[1] > span_s[0]]
    judged = replace(judged, excluded_s=lacking_s, span_s=span_s)
    if span_s[0] > 0:  # the stages are checked on a replay's first seconds
        return judged
    has_fetus = any(beat.heart != MOTHER_NAME for beat in board.beats)
    return _with_stages(
        judged, compare_stages(recording, host.beat_times_s(MOTHER_NAME), has_fetus)
    )


@dataclass(frozen=True)
class _FetalEcgs(Mapping[str, np.ndarray]):
    """Each is read when it is asked for and not kept: a day of one takes 173 MB."""

    recording: Recording
    names: Sequence[str]
    span_s: Span

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.names:
            raise KeyError(name)
        ecg_uv = self.recording.fetal_ecg_uv(name, np.float32)
        first, last = map(to_samples, self.span_s)
        ecg_uv[:first] = ecg_uv[last:] = np.nan
        return ecg_uv

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


def _with_stages(judged: Verification, stages: list[StageComparison]) -> Verification:
    notes = [f"the stage {stage.name}: {stage.note}" for stage in stages if stage.note]
    judged = replace(judged, stages=stages, unchecked=judged.unchecked + notes)
    first = next((stage for stage in stages if stage.departs), None)
    if first is None:
        return judged
    how = (
        "the board did not send it"
        if first.is_missing
        else f"by {first.departure:.1f}%, over {first.limit:g}%"
    )
    reasons = [f"the first stage that departs is {first.name}: {how}", *judged.reasons]
    return replace(judged, verdict="disagree", reasons=reasons, departing_stage=first.name)


def judge(
    board: Results,
    host: Results,
    ecgs_uv: Mapping[str, np.ndarray],
    thresholds: Thresholds,
    excluded_s: list[Span],
) -> Verification:
    """Judge the board by the host's results, whose rates cover the whole signal."""
    tolerance_s = thresholds.tolerance_ms / 1000
    sought = [name for name in HEART_NAMES if len(host.rate_trace(name)[0])]
    labels = Labels({name: host.beat_times_s(name) for name in sought})
    partners = {
        name: host_name for host_name, name in pair_hearts(board, labels, tolerance_s).items()
    }
    hearts, traces = {}, {}
    for name in filter(partners.__contains__, HEART_NAMES):
        aligned = aligned_traces(board, name, host, partners[name], tolerance_s, excluded_s)
        if aligned.holds_a_heart():
            traces[name] = aligned
            hearts[name] = compare_heart(
                aligned, host, partners[name], tolerance_s, ecgs_uv.get(name)
            )
    fetuses = [name for name in hearts if name in FETUS_NAMES]
    reasons = [
        f"{name}: {fault}" for name in hearts for fault in _faults(name, hearts[name], thresholds)
    ]
    for name in fetuses:
        hers = score_beats(host.beat_times_s(MOTHER_NAME), traces[name].board_s).ppv or 0
        if hers > max(_MOSTLY, hearts[name].beats.ppv or 0):
            reasons.insert(0, f"{name}: {hers:.0f}% of its beats are the mother's")
    verdict: Verdict = "disagree" if reasons else "agree" if fetuses else "no_fetus"
    unchecked = [f"{name}: {check}" for name in hearts for check in _unchecked(name, hearts[name])]
    return Verification(verdict, reasons, thresholds, hearts, excluded_s, traces, unchecked)


def _faults(name: str, heart: HeartComparison, limits: Thresholds) -> Iterator[str]:
    beats, leftovers = heart.beats, heart.leftovers
    max_timing_ms = limits.max_timing_ms * (MATERNAL_TIMING_FACTOR if name == MOTHER_NAME else 1)
    if beats.sensitivity is None:
        yield "the board reports this heart, and the reference finds none"
        return
    if beats.ppv is None:
        yield "the reference finds this heart, and the board reports no beat of it"
        return
    if heart.ecg_lacks_qrs:
        yield "its ECG shows nothing at its beats"
    floors = (
        ("beat agreement (F1) is", beats.f1, limits.min_f1),
        ("rate agreement is", heart.rate_agreement, limits.min_rate_agreement),
        ("rate coverage is", heart.rate_coverage, limits.min_rate_coverage),
        ("the share of its beats with an ECG is", heart.ecg_coverage, limits.min_ecg_coverage),
    )
    ceilings = (
        ("beats differ by", beats.timing_error_ms, max_timing_ms, " ms"),
        ("rates differ by", heart.rate_bias_bpm, limits.max_rate_bias_bpm, " bpm"),
        (
            "the maternal residue in its ECG is",
            leftovers.maternal_residue,
            limits.max_maternal_residue,
            "%",
        ),
        ("mains and wander in its ECG are", leftovers.interference, limits.max_interference, "%"),
    )
    for text, value, floor in floors:
        if value is not None and value < floor:
            yield f"{text} {value:.1f}%, under {floor:g}%"
    for text, value, ceiling, unit in ceilings:
        if value is not None and abs(value) > ceiling:
            yield f"{text} {abs(value):.1f}{unit}, over {ceiling:g}{unit}"


def _unchecked(name: str, heart: HeartComparison) -> Iterator[str]:
    if heart.beats.sensitivity is None or heart.beats.ppv is None:
        return  # it has failed already
    no_rates = "the two never have a rate at the same time"
    checks = [
        ("timing", heart.beats.timing_error_ms, "no beats match"),
        ("rate agreement", heart.rate_agreement, no_rates),
        ("rate difference", heart.rate_bias_bpm, no_rates),
        ("rate coverage", heart.rate_coverage, f"the reference has no rate after {START_UP_S:g} s"),
    ]
    if name != MOTHER_NAME:
        checks += [
            ("ECG coverage", heart.ecg_coverage, f"it has no ECG or rate after {START_UP_S:g} s"),
            ("maternal residue", heart.leftovers.maternal_residue, "the ECG holds too few beats"),
            ("mains and wander", heart.leftovers.interference, "there is too little ECG"),
        ]
    yield from (f"{check}, as {why}" for check, value, why in checks if value is None)
