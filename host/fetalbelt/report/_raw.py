"""The measures that need raw samples, taken as the samples go by."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fetalbelt.analysis._belt_powers import belt_powers_uv2
from fetalbelt.analysis.band_powers import BandPowers, Bands
from fetalbelt.analysis.morphology import ComplexAverager, _Average, _fetuses_of
from fetalbelt.analysis.trace import STEP_S, to_steps
from fetalbelt.analysis.uterus import UterineActivity, activity_of
from fetalbelt.recording._scan import BATCH_SAMPLES, Batch
from fetalbelt.records import Record
from fetalbelt.records.labels import Span
from fetalbelt.records.streams import rechunk
from shared_spec.constants import MAX_CHANNELS, SAMPLE_RATE_HZ

# Averaging an hour takes 5 s. So of a span of over two hours, evenly spread parts make up to one.
_HOUR_SAMPLES = 3600 * SAMPLE_RATE_HZ
_THINNING = 10  # the uterus's bands end at 4 Hz, and a mean of 10 samples keeps out the mains

_Excerpt = Callable[[], tuple[int, np.ndarray]]  # gives its first sample's place, and its µV


class RawMeasures:
    def __init__(self, span_s: Span) -> None:
        self._span_s = span_s
        self._powers = BandPowers(MAX_CHANNELS, SAMPLE_RATE_HZ / _THINNING)
        self._end = 0
        self._excerpts: list[tuple[int, _Excerpt]] = []  # each after its part's number
        self._seen_samples = 0
        self.stride = 1  # complexes are averaged in one of each so many parts of five minutes

    def add_batch(self, batch: Batch) -> None:
        self._add(batch.places, batch.values_uv(), batch.exact)

    def add_record(self, record: Record) -> None:
        for number, block_uv in enumerate(rechunk(record.chunks(), BATCH_SAMPLES)):
            wide_uv = np.full((len(block_uv), MAX_CHANNELS), np.nan, np.float32)
            wide_uv[:, : block_uv.shape[1]] = block_uv
            first = number * BATCH_SAMPLES
            excerpt = partial(lambda at, uv: (at, uv.astype(float)), first, wide_uv)
            self._add((first, first + len(wide_uv)), wide_uv, excerpt)

    def uterus(self, is_worn: np.ndarray, levels: list[tuple[float, bytes]]) -> UterineActivity:
        """The belt's own `levels` serve where there are no samples."""
        own_uv2 = np.array(self._powers.powers_uv2())
        duration_s = max(own_uv2.shape[1], len(is_worn) * STEP_S * bool(levels))
        powers_uv2 = np.array(belt_powers_uv2(levels, duration_s))
        np.copyto(powers_uv2[:, : own_uv2.shape[1]], own_uv2, where=np.isfinite(own_uv2))
        # A belt on the table would pass for the uterus at rest.
        powers_uv2[:, ~is_worn.take(to_steps(np.arange(powers_uv2.shape[1])), mode="clip")] = np.nan
        return activity_of(Bands(*powers_uv2), len(is_worn) * STEP_S)

    def averages(self, beats_s: dict[str, np.ndarray]) -> dict[str, list[_Average]]:
        """For each fetus. The samples are then let go."""
        averagers = {name: ComplexAverager(*others) for name, others in _fetuses_of(beats_s)}
        while self._excerpts:
            first, samples_uv = self._excerpts.pop(0)[1]()
            for averager in averagers.values():
                averager.add(first, samples_uv)
        return {name: averager.averages for name, averager in averagers.items()}

    def _add(self, places: tuple[int, int], samples_uv: np.ndarray, excerpt: _Excerpt) -> None:
        (first, stop), count = places, len(samples_uv) // _THINNING
        if first != self._end:  # a lead comes back from a gap with another offset
            self._powers.add(self._end / SAMPLE_RATE_HZ, np.full((1, MAX_CHANNELS), np.nan))
        if count and (true_count := (stop - first) // _THINNING):
            groups_uv = samples_uv[: count * _THINNING].reshape(count, _THINNING, -1)
            means_uv = np.einsum("gtc->cg", groups_uv) / _THINNING
            at = np.linspace(0, count - 1, true_count)  # an ADC's clock is up to 2% off
            true_uv = [np.interp(at, np.arange(count), lead_uv) for lead_uv in means_uv]
            self._powers.add(first / SAMPLE_RATE_HZ, np.transpose(true_uv))
        self._end = stop
        if (
            first < self._span_s[1] * SAMPLE_RATE_HZ
            and self._span_s[0] * SAMPLE_RATE_HZ < self._end
        ):
            self._keep(len(samples_uv), excerpt)

    def _keep(self, length: int, excerpt: _Excerpt) -> None:
        number = (self._seen_samples + length // 2) // BATCH_SAMPLES
        self._seen_samples += length
        self._excerpts.append((number, excerpt))
        if self._seen_samples > max(2, self.stride) * _HOUR_SAMPLES:
            self.stride *= 2
        self._excerpts = [one for one in self._excerpts if one[0] % self.stride == 0]
