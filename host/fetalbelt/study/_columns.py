"""The columns of `study.csv`: each one's name, unit and meaning, and how it is found."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fetalbelt.analysis._beat_to_beat import BANDS_HZ
from fetalbelt.analysis._dawes_redman import CRITERIA
from fetalbelt.analysis.timing import KINDS

Row = dict[str, Any]


class Column(NamedTuple):
    name: str
    unit: str
    meaning: str
    # The keys that lead to it in a report's measures, from the heart's or else from the top.
    keys: str = ""
    reduce: Callable[[Any], Any] | None = None
    is_drawn: bool = False  # against the gestation, on the study's page

    def value(self, measures: Row) -> Any:
        value: Any = measures
        for key in (self.keys or self.name).split("."):
            value = getattr(value, key) if isinstance(value, tuple) else (value or {}).get(key)
        return value if value is None or self.reduce is None else self.reduce(value)


def _minutes(spans_s: list[tuple[float, float]]) -> float:
    return sum(stop_s - start_s for start_s, stop_s in spans_s) / 60


def _last_check(key: str) -> Callable[[list[Any]], int | None]:
    def held(checks: list[Any]) -> int | None:
        holds = checks[-1].criteria[key] if checks else None
        return None if holds is None else int(holds)

    return held


def _of_kind(kind: str) -> Callable[[list[Any]], int]:
    return lambda episodes: sum(episode.kind == kind for episode in episodes)


def _readable_s(counts: list[Any]) -> float:
    return sum((one.stop_s - one.start_s) * one.readable_percent / 100 for one in counts)


def _drawn(name: str, unit: str, meaning: str, *more: Any) -> Column:
    return Column(name, unit, meaning, *more)._replace(is_drawn=True)


_ECG_INTERVALS = {"pr": "PR", "qrs": "QRS", "qt": "QT", "qtc": "QTc by Bazett's formula"}
COLUMNS = (
    Column("source", "", "The folder or file, as it was named"),
    Column("heart", "", "mother, fetus1 or fetus2"),
    Column("participant", "", "The woman's code"),
    Column("visit", "", "Her visit's code"),
    Column("gestation_weeks", "weeks", "The gestational age; 32+4 is 32.571"),
    Column("kind", "", "belt (a results folder), record (leads, extracted here) or trace (a CTG)"),
    Column(
        "started",
        "",
        "When the recording began; with no offset if its zone is not known",
        "started_local",
    ),
    Column("from_s", "s", "Where this row's span begins in the recording"),
    Column("to_s", "s", "Where it ends"),
    Column("worn_s", "s", "The time in which the belt was worn; all of a trace"),
    Column("not_worn_s", "s", "The time that was recorded with nobody in the belt"),
    Column("not_recorded_s", "s", "The time in gaps; empty if it is not known"),
    Column("link_lost_s", "s", "The part of that in which the link failed while the belt was worn"),
    _drawn("signal_loss_percent", "%", "The time with no rate, of worn_s and link_lost_s"),
    Column("longest_lost_s", "s", "The longest time on end with no rate, after the first rate"),
    Column("beat_count", "", "The beats that were found; a trace has none"),
    _drawn("median_bpm", "bpm", "Median rate"),
    _drawn("baseline_bpm", "bpm", "Baseline (FIGO), its median"),
    _drawn("accelerations", "", "Accelerations (FIGO; before 32 weeks NICHD)", "", len),
    _drawn("decelerations", "", "Decelerations (FIGO)", "", len),
    *(
        Column(f"{k}_decelerations", "", f"Those classed as {k}", "decelerations", _of_kind(k))
        for k in KINDS
    ),
    Column("contractions", "", "Contractions in the tocogram or the electrohysterogram", "", len),
    Column(
        "uterus_readable_s",
        "s",
        "The time in which they could be seen",
        "contraction_counts",
        _readable_s,
    ),
    _drawn("stv_ms", "ms", "Short-term variation"),
    _drawn("ltv_ms", "ms", "Long-term variation"),
    Column("variation_minutes", "min", "The minutes that those two rest on", "minutes"),
    _drawn("basal_bpm", "bpm", "Basal rate (Dawes and Redman)", "dawes_redman.basal_bpm"),
    _drawn(
        "high_variation_minutes",
        "min",
        "Time in episodes of high variation",
        "dawes_redman.high_variation_s",
        _minutes,
    ),
    _drawn(
        "low_variation_minutes",
        "min",
        "Time in episodes of low variation",
        "dawes_redman.low_variation_s",
        _minutes,
    ),
    Column(
        "dr_accelerations",
        "",
        "Accelerations (Dawes and Redman)",
        "dawes_redman.accelerations",
        len,
    ),
    Column(
        "dr_decelerations",
        "",
        "Decelerations (Dawes and Redman)",
        "dawes_redman.decelerations",
        len,
    ),
    _drawn(
        "most_lost_beats",
        "",
        "Lost beats in the largest deceleration",
        "dawes_redman.decelerations",
        lambda falls: max((one.beats for one in falls), default=0),
    ),
    Column(
        "sinusoid",
        "",
        "slow or fast, if a sinusoidal pattern is suspected",
        "dawes_redman.sinusoid",
    ),
    Column(
        "dr_minute",
        "min",
        "When the criteria were last judged, from the first rate",
        "dawes_redman.checks",
        lambda checks: checks[-1].minute if checks else None,
    ),
    *(
        Column(
            f"dr_{key}",
            "",
            f"{text}: 1 holds, 0 does not, empty was not judged",
            "dawes_redman.checks",
            _last_check(key),
        )
        for key, text in CRITERIA.items()
    ),
    _drawn("sdnn_ms", "ms", "SDNN of the normal intervals"),
    _drawn("rmssd_ms", "ms", "RMSSD of the normal intervals"),
    *(
        _drawn(f"{band}_ms2", "ms²", f"Power from {low:g} to {high:g} Hz")
        for band, (low, high) in BANDS_HZ.items()
    ),
    _drawn("sample_entropy", "", "Sample entropy (m = 2, r = 0.2 SD, 500 beats)"),
    _drawn("acceleration_capacity_ms", "ms", "Acceleration capacity (T = 1, s = 2)"),
    _drawn("deceleration_capacity_ms", "ms", "Deceleration capacity (T = 1, s = 2)"),
    Column("premature_beats", "", "Among the sure beats", "rhythm.premature_beats_s", len),
    Column("pauses", "", "Among the sure beats", "rhythm.pauses_s", len),
    *(
        column
        for key, title in _ECG_INTERVALS.items()
        for column in (
            _drawn(f"{key}_ms", "ms", title, f"ecg_intervals.{key}.ms"),
            Column(f"{key}_error_ms", "ms", "Its standard error", f"ecg_intervals.{key}.error_ms"),
        )
    ),
    _drawn("t_qrs", "", "T/QRS", "t_qrs.overall"),
    Column("t_qrs_error", "", "Its standard error", "t_qrs.overall_error"),
    Column("corrected", "", "1 if the corrections made by hand were used", "", int),
    Column("report", "", "The report's file, from the study's folder"),
    Column("warning", "", "What was odd about the file"),
    Column("error", "", "Why the file has no measures"),
)
