"""Examines a belt: its firmware, its ADC, each electrode, and its reserves."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import signal, stats

from fetalbelt.device import Board
from fetalbelt.errors import BoardError
from fetalbelt.firmware import firmware_files
from fetalbelt.packing import unpack_counts
from shared_spec import messages
from shared_spec.constants import (
    FIRMWARE_ID_FILE,
    REFERENCE_ELECTRODE_BIT,
    SAMPLE_RATE_HZ,
    SOURCE_ELECTRODES,
    SOURCE_TEST_SIGNAL,
)

__all__ = ["Check", "Diagnosis", "doctor"]

_TEST_S = 1.5
_LISTEN_S = 3.0
_SILENCE_S = 8.0
_TEST_AMPLITUDE_UV = 1000  # the reference / 2400
_TEST_HALF_PERIOD_SAMPLES = 128  # 2^19 clocks, at 4,096 clocks a sample
_TEST_TOLERANCE = 0.1
_NOISE_BAND_HZ = (15, 100)  # where the fetal QRS lies
_MAINS_HZ = (50, 60)
# These limits are reasoned, not measured on a belt.
_MAX_NOISE_UV = 10.0  # as large as a weak fetal QRS
_MIN_NOISE_UV = 0.05  # the ADC's own noise is ten times this
_MAX_MAINS_UV = 500.0
_MAX_LOAD = 0.8
_MIN_FREE_HEAP_BYTES = 40_000

_REMEDIES = {
    "adc": "Check the ADC's supply and its six signal wires against settings.py; CLKSEL and PWDN "
    "must be high, and START low.",
    "settings": "Mend it with `mpremote edit settings.py + reset`.",
}
_SKIN_REMEDY = "Clean and lightly abrade the skin, and use a fresh electrode."


class Check(NamedTuple):
    name: str
    finding: str
    remedy: str | None = None  # None if all is well


@dataclass(frozen=True)
class Diagnosis:
    port: str
    hello: dict[str, Any]
    checks: list[Check]

    @property
    def passed(self) -> bool:
        return not any(check.remedy for check in self.checks)


def doctor(port: str | None = None) -> Diagnosis:
    """Takes about five seconds, after which the belt measures again, in a new run."""
    with Board(port) as board:
        checks = [_check_firmware(board.hello), *_check_belt(board)]
        return Diagnosis(board.port, board.hello, checks)


def _check_firmware(hello: dict[str, Any]) -> Check:
    finding = (
        f"{hello.get('firmware_version')} ({hello.get('firmware_id')}) on {hello.get('platform')}, "
        f"MicroPython {hello.get('micropython')}, ulab {hello.get('ulab')}"
    )
    if hello.get("firmware_id") != firmware_files()[FIRMWARE_ID_FILE].decode():
        finding += "; not this package's, which `fetalbelt flash` installs"
    return Check("firmware", finding)


def _check_belt(board: Board) -> Iterator[Check]:
    before = board.health
    try:
        test_uv = _listen(board, SOURCE_TEST_SIGNAL, _TEST_S)
        yield Check("ADC", _describe_adc(board.hello))
        yield _check_test_signal(test_uv)
        electrodes_uv = _listen(board, SOURCE_ELECTRODES, _LISTEN_S)
        board.query()
        assert board.health
        yield from _check_electrodes(electrodes_uv, board.health)
    except BoardError as error:
        board.query()
        fault = board.hello.get("fault") or {"kind": "", "text": str(error)}
        name = {"adc": "ADC", "settings": "settings"}.get(fault["kind"], "firmware")
        yield Check(name, fault["text"], _REMEDIES.get(fault["kind"], "Run `fetalbelt flash`."))
    assert before
    assert board.health
    yield from _check_reserves(before, board.health)


def _listen(board: Board, source: int, duration_s: float) -> np.ndarray:
    board.start(source)
    blocks: list[np.ndarray] = []
    deadline = time.monotonic() + duration_s + _SILENCE_S
    while sum(map(len, blocks)) < duration_s * SAMPLE_RATE_HZ:
        if time.monotonic() > deadline:
            raise BoardError("The board sends no samples.")
        for _, message in board.receive():
            if isinstance(message, messages.Error):
                raise BoardError(message.text)
            if isinstance(message, messages.Samples):
                blocks.append(unpack_counts(message.data, message.channel_count))
    return np.concatenate(blocks) * board.hello["microvolts_per_count"]


def _describe_adc(hello: dict[str, Any]) -> str:
    chip_id = hello["adc_id"]
    name = f"ADS129{4 + 2 * (chip_id & 0x07)}{'R' if chip_id & 0x40 else ''}"
    return f"{name} (ID 0x{chip_id:02x}), gain {hello['gain']}"


def _check_test_signal(samples_uv: np.ndarray) -> Check:
    low, high = np.percentile(samples_uv, [20, 80], axis=0)
    amplitudes_uv = (high - low) / 2
    edges = np.flatnonzero(np.diff(samples_uv[:, 0] > (low[0] + high[0]) / 2))
    half_period = np.median(np.diff(edges)) if len(edges) > 1 else 0
    ratios = np.append(amplitudes_uv / _TEST_AMPLITUDE_UV, half_period / _TEST_HALF_PERIOD_SAMPLES)
    finding = (
        f"±{', '.join(f'{amplitude:.0f}' for amplitude in amplitudes_uv)} µV, an edge every "
        f"{half_period:.0f} samples (due: {_TEST_AMPLITUDE_UV} and {_TEST_HALF_PERIOD_SAMPLES})"
    )
    remedy = "Check the ADC's analogue supply, and its VREFP and VCAP capacitors."
    return Check("test signal", finding, remedy if max(abs(ratios - 1)) > _TEST_TOLERANCE else None)


def _check_electrodes(samples_uv: np.ndarray, health: messages.Health) -> Iterator[Check]:
    if health.detached_mask & REFERENCE_ELECTRODE_BIT:
        yield Check("reference", "detached", "Attach it, and the right-leg electrode. All need it.")
        return
    yield Check("reference", "attached")
    for channel, lead_uv in enumerate(samples_uv.T):
        name = f"electrode {channel + 1}"
        if health.detached_mask >> channel & 1:
            yield Check(name, "detached", "Attach it, and check its lead.")
        elif health.saturated_mask >> channel & 1:
            yield Check(name, "saturated", f"{_SKIN_REMEDY} Or lower GAIN in settings.py.")
        else:
            yield _check_lead(name, lead_uv)


def _check_lead(name: str, lead_uv: np.ndarray) -> Check:
    phases = 2 * np.pi * np.outer(np.arange(len(lead_uv)) / SAMPLE_RATE_HZ, _MAINS_HZ)
    waves = np.hstack([np.sin(phases), np.cos(phases)])
    weights = np.linalg.lstsq(waves, signal.detrend(lead_uv))[0]
    mains_uv = np.linalg.norm(weights)
    band = signal.butter(2, _NOISE_BAND_HZ, "bandpass", fs=SAMPLE_RATE_HZ, output="sos")
    in_band = signal.sosfiltfilt(band, lead_uv - waves @ weights)
    noise_uv = stats.median_abs_deviation(in_band, scale="normal")  # deaf to the heartbeats
    offset_mv = round(lead_uv.mean() / 1000)
    finding = f"noise {noise_uv:.1f} µV, mains {mains_uv:.0f} µV, offset {offset_mv} mV"
    if noise_uv < _MIN_NOISE_UV:
        return Check(name, f"flat: {finding}", "Look for a short to the reference electrode.")
    if mains_uv > _MAX_MAINS_UV:
        return Check(name, finding, "Check the right-leg electrode, and avoid mains cables.")
    if noise_uv > _MAX_NOISE_UV:
        return Check(name, finding, f"{_SKIN_REMEDY} Have the wearer lie still.")
    return Check(name, finding)


def _check_reserves(before: messages.Health, after: messages.Health) -> Iterator[Check]:
    # The run that we interrupted has had time to reach its full cost; ours has not.
    load = max(before.load_permille, after.load_permille) / 1000
    remedy = "Follow one fetus only, or use a faster image."
    yield Check("load", f"{load:.0%}", remedy if load > _MAX_LOAD else None)
    free = min(before.heap_free_bytes, after.heap_free_bytes)
    remedy = "Remove boot.py and other code from the board, or follow one fetus only."
    yield Check("heap", f"{free:,} bytes free", remedy if free < _MIN_FREE_HEAP_BYTES else None)
    lost = after.lost_samples - before.lost_samples
    garbled = after.bad_status_words - before.bad_status_words
    finding = (
        f"{lost} lost and {garbled} garbled now; {after.lost_samples}, {after.bad_status_words} "
        f"and {after.restarts} restarts in {after.uptime_s} s since power-up"
    )
    remedy = "Shorten the SPI and DRDY wires, and give them a ground wire."
    yield Check("samples", finding, remedy if lost or garbled else None)
