"""Labelled records as a belt in a real room would give them, with named disturbances added."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fetalbelt.bench.cases import Case
from fetalbelt.bench.movement import NOISE_SET, movement_uv, stranger_uv
from fetalbelt.datasets.catalogue import find_data
from fetalbelt.dsp.hum import MAINS_HZ
from fetalbelt.errors import InputError
from fetalbelt.records import Record, read_lead
from fetalbelt.records.labels import Labels, Span
from fetalbelt.synthetic.hum import room_hum_uv
from shared_spec.constants import SAMPLE_RATE_HZ

_MAINS_SPREAD = 0.03  # 2% for the ADC's clock, and 1% for the grid
_SWITCH_SHARES = ((0.2, 0.45), (0.55, 0.8))  # of the record: when the hum is switched


class Disturbance(NamedTuple):
    unit: str
    usual_strengths: tuple[float, ...]
    limits: tuple[float, float]
    # From the signal's shape, a strength and a generator: what is added, in microvolts.
    added_uv: Callable[[tuple[int, int], float, np.random.Generator], np.ndarray] | None = None
    stretch: Callable[[float], float] = lambda strength: 1.0  # of every time in the record
    # Like added_uv, but made of the noise records in the folder that is given first.
    recorded_uv: (
        Callable[[Path, tuple[int, int], float, np.random.Generator], np.ndarray] | None
    ) = None


def _hum_uv(
    shape: tuple[int, int], amplitude_uv: float, rng: np.random.Generator, is_switched: bool
) -> np.ndarray:
    hz = rng.choice(MAINS_HZ) * (1 + rng.uniform(-_MAINS_SPREAD, _MAINS_SPREAD))
    switches_s = [rng.uniform(*shares) * shape[0] / SAMPLE_RATE_HZ for shares in _SWITCH_SHARES]
    if rng.random() < 0.5:
        switches_s.append(0.0)  # off at the start
    return room_hum_uv(shape, amplitude_uv, hz, rng, switches_s if is_switched else ())


DISTURBANCES = {
    "hum": Disturbance("µV", (30, 300, 2000), (0, 1e5), partial(_hum_uv, is_switched=False)),
    "switched-hum": Disturbance("µV", (300, 2000), (0, 1e5), partial(_hum_uv, is_switched=True)),
    # A fast ADC takes more samples of each second, so by its count everything is slower.
    "clock": Disturbance("%", (-2, 2), (-10, 10), stretch=lambda percent: 1 + percent / 100),
    "slow": Disturbance("times", (1.6,), (0.5, 3), stretch=float),
    "movement": Disturbance("µV", (8,), (0, 1e5), recorded_uv=movement_uv),
    "stranger": Disturbance("µV", (8,), (0, 1e5), recorded_uv=stranger_uv),
}


@dataclass(frozen=True)
class Stress:
    """One of DISTURBANCES, at one strength."""

    name: str
    strength: float
    noise_folder: Path | None = None  # for a disturbance that is made of recorded noise

    def __post_init__(self) -> None:
        low, high = self.disturbance.limits
        if not low <= self.strength <= high:
            unit = self.disturbance.unit
            raise InputError(
                f"{self.name} goes from {low:g} to {high:g} {unit}, not {self.strength:g}."
            )

    @property
    def disturbance(self) -> Disturbance:
        return _named(self.name)

    def __str__(self) -> str:
        return f"{self.name}={self.strength:g}"


def parse_stresses(text: str) -> list[Stress]:
    """From `NAME=STRENGTH,STRENGTH`, or from `NAME` for its usual strengths."""
    name, is_given, listed = text.partition("=")
    strengths: Sequence[float] = _named(name).usual_strengths
    if is_given:
        try:
            strengths = [float(strength) for strength in listed.split(",")]
        except ValueError:
            raise InputError(
                f"In {text!r}, the strengths must be numbers, as in hum=300."
            ) from None
    return [Stress(name, float(strength)) for strength in strengths]


def _named(name: str) -> Disturbance:
    if name not in DISTURBANCES:
        raise InputError(f"The disturbance {name!r} is none of {', '.join(DISTURBANCES)}.")
    return DISTURBANCES[name]


def stressed_record(record: Record, stresses: Sequence[Stress], seed: int = 0) -> Record:
    """The stresses in turn. They differ from record to record, by its name, and with `seed`."""
    if not stresses:
        return record
    samples_uv = _stressed_uv(record.samples_uv, record.name, stresses, seed)
    return Record.from_samples(samples_uv, SAMPLE_RATE_HZ, record.channel_names, record.name)


def stressed_labels(labels: Labels, stresses: Sequence[Stress]) -> Labels:
    """The same beats, by the clock of the stressed record."""
    stretch = float(np.prod([stress.disturbance.stretch(stress.strength) for stress in stresses]))

    def stretched(spans_s: Sequence[Span]) -> tuple[Span, ...]:
        return tuple((start_s * stretch, stop_s * stretch) for start_s, stop_s in spans_s)

    return Labels(
        {heart: times_s * stretch for heart, times_s in labels.beat_times_s.items()},
        stretched(labels.excluded_s),
        {heart: stretched(spans_s) for heart, spans_s in labels.excluded_by_heart_s.items()},
    )


def _stressed_uv(
    samples_uv: np.ndarray, record_name: str, stresses: Sequence[Stress], seed: int
) -> np.ndarray:
    rng = np.random.default_rng([seed, zlib.crc32(ascii(record_name).encode())])
    for stress in stresses:
        disturbance = stress.disturbance
        if (stretch := disturbance.stretch(stress.strength)) != 1:
            samples_uv = Record.from_samples(samples_uv, SAMPLE_RATE_HZ / stretch).samples_uv
        if disturbance.added_uv:
            count, channels = samples_uv.shape
            samples_uv = samples_uv + disturbance.added_uv((count, channels), stress.strength, rng)
        if disturbance.recorded_uv:
            folder, (count, channels) = (
                stress.noise_folder or find_data(NOISE_SET),
                samples_uv.shape,
            )
            samples_uv = samples_uv + disturbance.recorded_uv(
                folder, (count, channels), stress.strength, rng
            )
    return samples_uv


@dataclass(frozen=True)
class StressedCase(Case):
    stresses: tuple[Stress, ...] = ()
    seed: int = 0

    @classmethod
    def of(cls, case: Case, stresses: Sequence[Stress], seed: int = 0) -> "StressedCase":
        return replace(cls(**vars(case)), stresses=tuple(stresses), seed=seed)

    def record(self) -> Record:
        return stressed_record(super().record(), self.stresses, self.seed)

    def labels(self) -> Labels:
        return stressed_labels(super().labels(), self.stresses)

    def for_extract(self, chest: str | None) -> dict[str, Any]:
        if chest is None:
            return {"record": self.record()}
        # The chest lead is in the same room, and on the same clock.
        lead_uv = read_lead(self.path, chest, rate_hz=self.rate_hz, unit=self.unit)
        pair_uv = _stressed_uv(np.c_[lead_uv, lead_uv], self.name, self.stresses, self.seed)
        return {"record": self.record(), "chest": pair_uv[:, 0]}
