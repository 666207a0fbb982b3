"""Takes every measure of a results folder."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fetalbelt import analysis
from fetalbelt.analysis.band_powers import BandPowers
from fetalbelt.analysis.ctg import acceleration_size
from fetalbelt.analysis.morphology import SHOWN_NOISE, ComplexAverager
from fetalbelt.analysis.trace import STEP_S, to_steps
from fetalbelt.analysis.uterus import MEASURED, activity_of
from fetalbelt.detection.hearts import FETUS_NAMES, MOTHER_NAME
from fetalbelt.detection.parts import OnProgress
from fetalbelt.recording import RECORDING_FILE, Event, Recording, read_recording
from fetalbelt.recording.reasons import ReasonTally
from fetalbelt.records.labels import Labels
from fetalbelt.records.streams import rechunk
from fetalbelt.report.comparing import Comparison, reference_labels
from fetalbelt.report.examples import Example, ecg_examples
from fetalbelt.report.tables import Columns, read_tables
from shared_spec.constants import SAMPLE_RATE_HZ

_BLOCK_SAMPLES = 600 * SAMPLE_RATE_HZ
_NO_ACTIVITY = analysis.UterineActivity(np.zeros(0), [], "no_samples")


class Deceleration(analysis.Episode):
    """Its kind is no field, so that it unpacks as any episode does."""

    kind: str | None = None

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | {"kind": self.kind}


class Heart(NamedTuple):
    trace: np.ndarray
    baseline: np.ndarray  # all NaN for the mother, to whom FIGO's terms do not apply
    beat_count: int
    signal_loss: analysis.SignalLoss
    accelerations: list[analysis.Episode]
    decelerations: list[Deceleration]
    variability: analysis.Variability
    morphology: analysis.Morphology | None
    rhythm: analysis.Rhythm | None = None
    examples: Sequence[Example] = ()


@dataclass(frozen=True)
class Description:
    """Get one from `describe`. Only `measures` is an interface; the rest is for the drawing."""

    folder: Path
    recording: Recording | None = field(repr=False)
    summary: dict[str, Any]
    duration_s: float
    hearts: dict[str, Heart] = field(repr=False)
    comparisons: dict[str, dict[str, Comparison]] = field(repr=False)  # by truth, then by heart
    uterus: analysis.UterineActivity = field(default=_NO_ACTIVITY, repr=False)
    gestation_weeks: float | None = None
    reasons: ReasonTally = field(default_factory=ReasonTally, repr=False)

    @property
    def events(self) -> list[Event]:
        return sorted(self.recording.events) if self.recording else []

    @property
    def clock_error_percent(self) -> float | None:
        """How fast the ADC was, where the board measured that."""
        error = self.summary.get("clock_error_percent")
        return error if isinstance(error, int | float) and abs(error) < 100 else None

    def measures(self) -> dict[str, Any]:
        """What `fetalbelt report --json` prints."""
        comparisons = {
            truth: {
                heart: {**vars(comparison.score), "bland_altman_bpm": comparison.limits_bpm}
                for heart, comparison in hearts.items()
            }
            for truth, hearts in self.comparisons.items()
        }
        is_measured = self.uterus.status == MEASURED
        started = self.recording and self.recording.started
        return {
            "duration_s": self.duration_s,
            "started_utc": started.isoformat() if started else None,
            "clock_error_percent": self.clock_error_percent,
            "gestation_weeks": self.gestation_weeks,
            "events": self.events,
            "uterine_activity": self.uterus.status,
            "contractions": self.uterus.contractions if is_measured else None,
            "contraction_counts": analysis.contraction_counts(self.uterus) if is_measured else None,
            "hearts": {name: self._heart_measures(name) for name in self.hearts},
            "labels": comparisons.get("labels"),
            "reference": comparisons.get("reference"),
        }

    def _heart_measures(self, name: str) -> dict[str, Any]:
        heart = self.hearts[name]
        measures = {
            "beat_count": heart.beat_count,
            "median_bpm": _median(heart.trace),
            "signal_loss_percent": heart.signal_loss.percent,
            "signal_loss_spans_s": heart.signal_loss.spans_s,
            "no_rate_s": self.reasons.no_rate_s(name),
            "irregular_s": self.reasons.irregular_s(name),
            "longest_lost_s": self.reasons.longest_lost_s(name),
            **heart.variability._asdict(),
        }
        if name == MOTHER_NAME:
            return measures
        baseline_bpm = _median(heart.baseline)
        return measures | {
            "baseline_bpm": baseline_bpm,
            "accelerations": None if baseline_bpm is None else heart.accelerations,
            "decelerations": None if baseline_bpm is None else heart.decelerations,
            "t_qrs": self._t_qrs(heart.morphology),
            "rhythm": heart.rhythm and _rhythm_measures(heart.rhythm),
        }

    def _t_qrs(self, shape: analysis.Morphology | None) -> dict[str, Any] | None:
        if shape is None or self.recording is None:
            return None
        return {
            "channel": self.recording.channel_names[shape.channel],
            "median": _median(shape.t_qrs),
            "noise": shape.t_qrs_noise,
            "times_s": shape.times_s,
            "ratios": shape.t_qrs,
            "complex_offsets_s": shape.offsets_s,
            "complex_uv": shape.complex_uv,
        }


def describe(
    folder: str | PathLike[str],
    *,
    labels: Labels | None = None,
    reference: bool = False,
    gestation_weeks: float | None = None,
    jobs: int | None = 1,
    on_progress: OnProgress | None = None,
) -> Description:
    """Measure the results in a folder, and compare them with `labels` or with the `reference`.

    A recording is read in place of the tables beside it. Without one there are no raw samples,
    and so no contractions, no averaged complex and no reference. Under 32 `gestation_weeks`, an
    acceleration may be smaller. `jobs` are the reference's, as in `extract`.

    Examples:
        >>> _ = fetalbelt.extract(fetalbelt.generate(20).record, "out/mine")
        >>> fetalbelt.describe("out/mine").measures()["hearts"]["fetus1"]["beat_count"] > 40
        True
    """
    acceleration_size(gestation_weeks)  # refuses a wrong age before the work
    path = Path(folder)
    needs_recording = reference or path.is_file() or (path / RECORDING_FILE).exists()
    recording = read_recording(path) if needs_recording else None
    run = partial(reference_labels, path, jobs=jobs, on_progress=on_progress)
    tables = read_tables(recording or path, labels, run if reference else None)
    shapes: dict[str, analysis.Morphology | None] = {}
    uterus, streamed = _NO_ACTIVITY, recording if recording and not recording.is_log else None
    if streamed:
        uterus, shapes = _raw_measures(streamed, tables.hearts, on_progress)
    signals = _Signals(shapes, streamed, uterus)
    hearts = {
        name: _heart(name, columns, signals, gestation_weeks)
        for name, columns in tables.hearts.items()
    }
    traced_s = max(len(heart.trace) for heart in hearts.values()) * STEP_S
    return Description(
        folder=recording.path.parent if recording else path,
        recording=recording,
        summary=tables.summary,
        duration_s=recording.duration_s if recording else traced_s,
        hearts=hearts,
        comparisons=tables.comparisons,
        uterus=uterus,
        gestation_weeks=gestation_weeks,
        reasons=tables.reasons,
    )


def _raw_measures(
    recording: Recording, hearts: dict[str, Columns], on_progress: OnProgress | None
) -> tuple[analysis.UterineActivity, dict[str, analysis.Morphology | None]]:
    """What needs the raw samples, which are read a block at a time."""
    powers = BandPowers(len(recording.channel_names), SAMPLE_RATE_HZ)
    averagers = {}
    for name in filter(hearts.__contains__, FETUS_NAMES):
        [twin] = set(FETUS_NAMES) - {name}
        averagers[name] = ComplexAverager(
            *(hearts[one].beats_s if one in hearts else () for one in (name, MOTHER_NAME, twin))
        )
    first = 0
    for block_uv in rechunk(recording.usable_chunks(), _BLOCK_SAMPLES):
        powers.add(first / SAMPLE_RATE_HZ, block_uv)
        for averager in averagers.values():
            averager.add(first, block_uv)
        first += len(block_uv)
        if on_progress:
            on_progress(first, recording.sample_count)
    shapes = {name: averager.morphology(SHOWN_NOISE) for name, averager in averagers.items()}
    return activity_of(powers.powers_uv2(), recording.duration_s), shapes


class _Signals(NamedTuple):
    shapes: dict[str, analysis.Morphology | None]
    streamed: Recording | None  # holds the fetal ECGs, of which a day takes 173 MB each
    uterus: analysis.UterineActivity


def _heart(name: str, columns: Columns, signals: _Signals, gestation_weeks: float | None) -> Heart:
    shapes, streamed, uterus = signals
    trace, beats_s, qualities = columns
    is_fetus = name in FETUS_NAMES
    baseline = analysis.baseline(trace) if is_fetus else np.full(len(trace), np.nan)
    decelerations = [
        _classed(episode, trace, baseline, uterus)
        for episode in analysis.decelerations(trace, baseline)
    ]
    ecg_uv = streamed.fetal_ecg_uv(name, np.float32) if streamed and is_fetus else None
    if ecg_uv is not None and np.isnan(ecg_uv).all():
        ecg_uv = None
    rhythm = analysis.rhythm(beats_s, qualities, trace, ecg_uv) if is_fetus else None
    return Heart(
        trace=trace,
        baseline=baseline,
        beat_count=len(beats_s),
        signal_loss=analysis.signal_loss(trace),
        accelerations=analysis.accelerations(trace, baseline, gestation_weeks),
        decelerations=decelerations,
        variability=analysis.variability(trace, beats_s, decelerations),
        morphology=shapes.get(name),
        rhythm=rhythm,
        examples=[] if rhythm is None or ecg_uv is None else ecg_examples(rhythm, ecg_uv),
    )


def _classed(
    episode: analysis.Episode,
    trace: np.ndarray,
    baseline: np.ndarray,
    uterus: analysis.UterineActivity,
) -> Deceleration:
    """Without the uterine activity beside it, only a prolonged one has a kind."""
    classed = Deceleration(*episode)
    beside = uterus.trace[to_steps(episode.start_s) : to_steps(episode.stop_s)]
    if episode.prolonged or 2 * np.isfinite(beside).sum() > len(beside):
        classed.kind = analysis.deceleration_kind(episode, trace, baseline, uterus.contractions)
    return classed


def _rhythm_measures(rhythm: analysis.Rhythm) -> dict[str, Any]:
    return {
        "sure_intervals": int(np.isfinite(rhythm.intervals_ms).sum()),
        "intervals": len(rhythm.intervals_ms),
        "premature_beats_s": rhythm.premature_s.tolist(),
        "pauses_s": rhythm.pauses_s.tolist(),
    }


def _median(values: np.ndarray) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else None
