"""A run: samples on one unbroken time axis, from the first block through the pipeline."""

import random

from belt.adc.samples import Contact, Unpacker
from belt.signal.pipeline import Pipeline
from belt.signal.uterus import BandPowers
from belt.system.heap import Tightly
from belt.wire.link import Sender
from belt.wire.reporting import report
from shared_spec import layouts, log_layout
from shared_spec.constants import (
    BLOCK_SAMPLES,
    FETUS1,
    MARK_NAMES,
    RATE_PERIOD_SAMPLES,
    SAMPLE_RATE_HZ,
    STATE_REPLAY,
    STATE_TEST,
    UTERUS_PERIOD_SAMPLES,
)

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from ulab.numpy import ndarray

    from belt.log.log_entry import Entry
    from belt.signal.output.findings import Findings

_RESTART_PAUSE_SAMPLES = SAMPLE_RATE_HZ  # a pipeline that keeps failing must not flood the link


class Run:
    def __init__(self, state: str, options: dict, sender: Sender, gain: "int | None") -> None:
        self.state = state
        self.options = options
        self.identity = random.getrandbits(30) or 1
        self.received_samples = 0
        self.contact = Contact(options["channel_count"], gain)
        self.has_fetal_rate = False
        self.rated_samples = 0  # for which the first fetus has had a rate
        self.entry: Entry | None = None  # of the log, while that takes this run's findings
        self._lost_samples = 0
        self._searches_out_of_memory = 0  # of earlier pipelines
        self._sender = sender
        self._unpacker = Unpacker(options["channel_count"])
        self._uterus = BandPowers(options["channel_count"], options["microvolts_per_count"])
        self._pipeline = None if state == STATE_TEST else self._new_pipeline()
        self._origin = 0  # the sample at which the pipeline began, or will
        self._last_counts: ndarray | None = None

    def add_block(self, data: "bytes | memoryview", detached_mask: int, lost_samples: int) -> None:
        """Send a block on, and analyse it. Only a run's last block may be short."""
        counts = self._unpacker.counts(data)
        unusable_mask = self.contact.unusable_mask(counts, detached_mask, lost_samples)
        first = self.received_samples
        self.received_samples += len(counts)
        fields = first, self.options["channel_count"], unusable_mask, lost_samples
        self._sender.send(layouts.SAMPLES, fields, data)
        self._lost_samples += lost_samples
        if self.entry and first % SAMPLE_RATE_HZ == 0:
            masks = self.contact.detached_mask, self.contact.saturated_mask
            self.entry.add_electrodes(first, masks[0], masks[1], self._lost_samples)
        if self.state == STATE_TEST:
            return
        if len(counts) == BLOCK_SAMPLES and (levels := self._uterus.add(counts, unusable_mask)):
            start = self.received_samples - UTERUS_PERIOD_SAMPLES
            self._sender.send(layouts.UTERUS, (start,), levels)
            if self.entry:
                self.entry.add_row(log_layout.UTERUS, start, *levels)
        if first < self._origin:
            return
        if self._pipeline is None:
            self._pipeline = self._new_pipeline()
        if len(counts) == BLOCK_SAMPLES:
            self._report(self._pipeline.push(counts, unusable_mask))
        elif not unusable_mask:
            self._last_counts = counts

    def mark(self, name: str, ago_ms: int = 0) -> None:
        sample = max(0, self.received_samples - ago_ms * SAMPLE_RATE_HZ // 1000)
        self._sender.send(layouts.MARK, (sample, MARK_NAMES.index(name)))
        if self.entry:
            self.entry.add_row(log_layout.MARKS, sample, MARK_NAMES.index(name))

    def flush(self) -> None:
        if self._pipeline is not None:
            self._report(self._pipeline.flush(self._last_counts))

    def searches_out_of_memory(self) -> int:
        pipeline = self._pipeline
        return self._searches_out_of_memory + (pipeline.searches_out_of_memory if pipeline else 0)

    def restart_pipeline(self) -> None:
        """Free the pipeline now. A new one takes over shortly, on the same time axis."""
        self._searches_out_of_memory = self.searches_out_of_memory()
        self._pipeline = None
        self.has_fetal_rate = False
        self._origin = self.received_samples + _RESTART_PAUSE_SAMPLES

    def _new_pipeline(self) -> Pipeline:
        names = "channel_count", "microvolts_per_count", "canceller", "fetus_count"
        arguments = [self.options[name] for name in names]
        with Tightly():
            if self.state == STATE_REPLAY and "stages" in self.options:
                from belt.wire.taps import Taps

                return Taps(self._sender, arguments).pipeline
            return Pipeline(*arguments)

    def _report(self, findings: "Findings") -> None:
        if not (findings.beats or findings.rates or findings.ecg or findings.hearing):
            return
        beats, rates = report(findings, self._origin, self.received_samples, self._sender)
        if self.entry:
            self.entry.add(beats, rates)
            if findings.hearing:
                sample, _, hearts = findings.hearing
                codes = [2 * reason + is_irregular for (_, reason, is_irregular), _ in hearts]
                self.entry.add_change(log_layout.REASONS, self._origin + sample, *codes)
        for heart, _, bpm, _, _ in findings.rates:
            if heart == FETUS1:
                self.has_fetal_rate = bpm is not None
                self.rated_samples += RATE_PERIOD_SAMPLES * self.has_fetal_rate
