"""A signal that is ready for the board or for a method."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fetalbelt.errors import InputError
from fetalbelt.records.channels import check_channel_count
from fetalbelt.records.corrected_rate import CorrectedRate, as_facts
from fetalbelt.records.limits import MAX_LEADS, check_rate
from fetalbelt.records.streams import bridge_gaps, rechunk, resample, resampled_count
from shared_spec.constants import SAMPLE_RATE_HZ


class LeadChoice(NamedTuple):
    among: tuple[str, ...]
    fetus_heard: bool  # if not, the quietest leads were taken


@dataclass(frozen=True, eq=False)
class Record:
    """Gapless channels in microvolts at 500 Hz. Get one from `read_record` or `from_samples`.

    Examples:
        >>> record = fetalbelt.Record.from_samples([[0, 1, 2]] * 2000, rate_hz=1000)
        >>> record.duration_s, record.samples_uv.shape
        (2.0, (1000, 3))
    """

    name: str
    channel_names: tuple[str, ...]
    sample_count: int
    _stream: Callable[[], Iterator[np.ndarray]] = field(repr=False)
    corrected_rate: CorrectedRate | None = None
    lead_choice: LeadChoice | None = None  # if the file has more abdominal leads than these
    file_rate_hz: float | None = None  # that the file was read at; None if there is no file

    @classmethod
    def from_samples(
        cls,
        samples_uv: ArrayLike,
        rate_hz: float,
        channel_names: Sequence[str] | None = None,
        name: str = "signal",
    ) -> "Record":
        """Make a record of a (samples, channels) array at any rate; NaN marks a missing sample."""
        samples = np.array(samples_uv, dtype=float)
        if samples.ndim != 2 or len(samples) == 0:
            raise InputError(f"Samples need the shape (samples, channels), not {samples.shape}.")
        check_channel_count(samples.shape[1], MAX_LEADS)
        check_rate(rate_hz, name)
        if channel_names is None:
            channel_names = [f"ch{index + 1}" for index in range(samples.shape[1])]
        if len(channel_names) != samples.shape[1]:
            raise InputError(f"{len(channel_names)} names for {samples.shape[1]} channels.")
        sample_count = resampled_count(len(samples), rate_hz)
        return cls(name, tuple(channel_names), sample_count, partial(_of_array, samples, rate_hz))

    @property
    def duration_s(self) -> float:
        return self.sample_count / SAMPLE_RATE_HZ

    @property
    def reading_facts(self) -> dict[str, Any]:
        """What was corrected or chosen when the file was read, for `summary.json`."""
        choice = {"lead_choice": self.lead_choice._asdict()} if self.lead_choice else {}
        return as_facts(self.corrected_rate) | choice

    @cached_property
    def samples_uv(self) -> np.ndarray:
        """The whole signal, (samples, channels) and read-only. It is read on first use."""
        samples = np.concatenate(list(self.chunks()))
        samples.flags.writeable = False
        return samples

    def chunks(self) -> Iterator[np.ndarray]:
        """The signal as consecutive (samples, channels) arrays, without holding all of it."""
        return self._stream()


def _of_array(samples: np.ndarray, rate_hz: float) -> Iterator[np.ndarray]:
    return rechunk(resample(bridge_gaps([samples], rate_hz), rate_hz))
