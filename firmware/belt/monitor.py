"""The belt's states: it starts, feeds and ends runs, and mends them when they fail."""

import gc
import json

import machine
from micropython import const

from belt import config
from belt.adc import ads129x
from belt.adc.acquisition import Acquisition
from belt.log.logbook import Logbook
from belt.parts import Parts
from belt.run import Run
from belt.system.clock import Deadline
from belt.system.faults import Fault, describe
from belt.system.identity import board_facts
from belt.system.vitals import Vitals
from belt.wire.link import Receiver, Sender
from shared_spec import layouts
from shared_spec.constants import (
    BLOCK_SAMPLES,
    BYTES_PER_SAMPLE,
    ERROR_NAMES,
    ERROR_REFUSED,
    SAMPLE_RATE_HZ,
    STATE_IDLE,
    STATE_LIVE,
    STATE_REPLAY,
    STATE_TEST,
)

_ADC_RETRY_MS = const(3000)
_ABANDONED_MS = const(60_000)  # a replay or test that the host has left gives way to the electrodes
_MAX_RUN_SAMPLES = const(1_000_000_000)  # 23 days; indices stay small integers


class Monitor:
    def __init__(self, receiver: Receiver, sender: Sender, reset_cause: str) -> None:
        self._receiver, self._sender = receiver, sender
        self._facts = dict(board_facts(), reset_cause=reset_cause)
        self._acquisition = Acquisition()
        self._adc: ads129x.ADS129x | None = None
        self._live_options: dict = {}
        self._go_live = Deadline()
        self._go_live.set(0)
        self._restarts = 0
        self._searches_out_of_memory = 0  # in earlier runs
        self._settings_fault: Fault | None = None
        self.vitals = Vitals()
        self.run: Run | None = None
        self.fault: tuple[int, str] | None = None  # why the electrodes cannot be read
        try:
            self.settings = config.load_settings()
            self.parts = Parts(self.settings, sender)
        except Fault as fault:
            self.settings, self._settings_fault = config.default_settings(), fault
            self.parts = Parts(self.settings, sender)
        # Unreadable settings may be those that switch the log off.
        is_logging = self.settings["LOG"] and not self._settings_fault
        self.log = Logbook(is_logging, self._acquisition, self.parts.calendar)

    def state(self) -> str:
        return self.run.state if self.run else STATE_IDLE

    def tend(self) -> bool:
        """Do what is due: go live, handle one block, send health. True if there was work."""
        seconds = self.vitals.count_seconds()
        if seconds and self.state() != STATE_REPLAY:
            self._send_health(seconds)
            self.parts.tend(self.vitals.uptime_s, seconds)
        if self._go_live.has_passed():
            self.start(STATE_LIVE, self._live_options)
        block = self._acquisition.next_block()
        if block and self._acquisition.measure_clock():
            self._send_clock()  # before the block, so that a host can place even the first
        if block and self.run:
            self.run.add_block(*block)
            if self.run.received_samples >= _MAX_RUN_SAMPLES:
                self._go_live.set(0)
        else:
            self.log.tend()
        has_more = self.parts.tend_card()
        if self.parts.card_needs_hello():
            self._send_hello(is_for_host=False)
        return bool(block or seconds or has_more)

    def start(self, state: str, requested: dict) -> None:
        """Begin a run at sample 0."""
        options = config.run_options(self.settings, requested)
        self.stop()
        if state == STATE_LIVE:
            self._live_options = requested
            self.parts.prepare()
            self.log.make_room()
        if state != STATE_REPLAY:
            options["microvolts_per_count"] = ads129x.microvolts_per_count(self.settings["GAIN"])
            self._go_live.set(_ADC_RETRY_MS)  # stands if what follows fails
            adc = self._configure_adc(options["channel_count"], state == STATE_TEST)
        gain = None if state == STATE_REPLAY else self.settings["GAIN"]
        self.run = Run(state, options, self._sender, gain)
        self._set_cpu_clock()
        if state != STATE_REPLAY:
            self._acquisition.start(adc, options["channel_count"])
        if state == STATE_LIVE:
            self._go_live.cancel()
            self.parts.begin(self.run)
            self.log.begin(self.run, self.parts.owner)
        else:
            self._go_live.set(_ABANDONED_MS)
        self._send_hello()

    def stop(self) -> None:
        self._go_live.cancel()
        if self.run:
            self.run.restart_pipeline()  # frees it, even if a stale pointer keeps the run
            self._searches_out_of_memory += self.run.searches_out_of_memory()
        self.run = None
        try:
            self.parts.end()
            self.log.end()
        finally:
            self._acquisition.stop()

    def pause(self) -> None:
        """End the run for what would cost samples, as erasing flash does."""
        self.stop()
        self._go_live.set(_ABANDONED_MS)

    def replay(
        self, first_sample: int, channel_count: int, detached_mask: int, data: memoryview
    ) -> None:
        run = self._replay_run()
        if first_sample != run.received_samples or first_sample % BLOCK_SAMPLES:
            raise Fault(ERROR_REFUSED, f"samples out of turn, after {run.received_samples}")
        is_block = 0 < len(data) <= BLOCK_SAMPLES * BYTES_PER_SAMPLE * channel_count
        if not is_block or channel_count != run.options["channel_count"]:
            raise Fault(ERROR_REFUSED, "samples of the wrong shape")
        self._go_live.set(_ABANDONED_MS)
        run.add_block(data, detached_mask, 0)
        if run.received_samples % SAMPLE_RATE_HZ == 0:
            self._send_health(1)

    def flush(self) -> None:
        """Send what the pipeline still holds, and end the replay."""
        self._replay_run().flush()
        self.pause()

    def introduce(self) -> None:
        self.vitals.measure_heap()
        self._send_hello()
        self._send_clock()
        self._send_health(0)

    def recover(self, error: Exception) -> None:
        """Report a failure. A live run carries on with a new pipeline if its ADC is sound."""
        self._restarts += 1
        if self.run and self.run.state == STATE_LIVE and not isinstance(error, Fault):
            self.run.restart_pipeline()
        else:
            self.stop()
            self._go_live.set(_ADC_RETRY_MS)
        gc.collect()  # after a MemoryError, the report itself needs the room
        report = describe(error)
        if isinstance(error, Fault):
            self.fault = report
        self.send_error(report)

    def send_error(self, report: tuple[int, str]) -> None:
        self._sender.send(layouts.ERROR, report[:1], report[1].encode())

    def _set_cpu_clock(self) -> None:
        """After start-up, which has the full speed, and before the ADC runs: SPI pauses."""
        cpu_hz = self.settings["CPU_MHZ"] * 1_000_000
        if machine.freq() != cpu_hz:
            machine.freq(cpu_hz)

    def _replay_run(self) -> Run:
        if not self.run or self.run.state != STATE_REPLAY:
            raise Fault(ERROR_REFUSED, "no replay is under way; the board may have been reset")
        return self.run

    def _configure_adc(self, channel_count: int, test_signal: bool) -> ads129x.ADS129x:
        try:
            if self._settings_fault:
                raise Fault(*self._settings_fault.args)
            self._adc = self._adc or ads129x.ADS129x(self.settings)
            self._adc.configure(channel_count, test_signal)
        except Fault as fault:
            self.fault = describe(fault)
            raise
        self.fault = None
        return self._adc

    def _send_hello(self, is_for_host: bool = True) -> None:
        run, fault = self.run, self.fault
        facts = dict(self._facts, **self.parts.facts())
        facts.update(run.options if run else {})
        facts["state"] = self.state()
        facts["run"] = run.identity if run else 0
        facts["received_samples"] = run.received_samples if run else 0
        facts["measured_rate_hz"] = self._acquisition.clock.rate_hz()
        facts["gain"] = self.settings["GAIN"]
        facts["adc_id"] = self._adc.chip_id if self._adc else None
        facts["log"] = self.log.facts()
        facts["fault"] = {"kind": ERROR_NAMES[fault[0]], "text": fault[1]} if fault else None
        self._sender.send(layouts.HELLO, (), json.dumps(facts).encode(), is_for_host)

    def _send_clock(self) -> None:
        clock = self._acquisition.clock
        if self.run and clock.period_ns:
            moment = clock.sample, clock.seconds, clock.microseconds, clock.period_ns
            self._sender.send(layouts.CLOCK, (self.run.identity,) + moment)

    def _send_health(self, period_s: int) -> None:
        run, vitals = self.run, self.vitals
        if period_s:
            vitals.end_period(period_s)
        health = (
            run.identity if run else 0,
            run.received_samples if run else 0,
            vitals.uptime_s,
            vitals.load_permille,
            vitals.heap_used_bytes,
            vitals.heap_free_bytes,
            run.contact.detached_mask if run else 0,
            run.contact.saturated_mask if run else 0,
            self._acquisition.lost_samples,
            self._acquisition.bad_status_words,
            self._sender.shed_frames,
            self._receiver.decoder.damaged_frames,
            self._restarts,
            self._searches_out_of_memory + (run.searches_out_of_memory() if run else 0),
        )
        self._sender.send(layouts.HEALTH, health)
