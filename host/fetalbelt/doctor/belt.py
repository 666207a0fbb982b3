"""Checks of the belt itself: its firmware, its ADC and its reserves."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fetalbelt.device.firmware import firmware_files
from fetalbelt.doctor.diagnosis import Check
from shared_spec import messages
from shared_spec.constants import FIRMWARE_ID_FILE, SAMPLE_RATE_HZ

_TEST_AMPLITUDE_UV = 1000  # the reference / 2400
_TEST_HALF_PERIOD_SAMPLES = 128  # 2^19 clocks, at 4,096 clocks a sample
_TEST_TOLERANCE = 0.1
_MAX_CLOCK_ERROR_PERCENT = 2.0  # by the data sheet, from 0 to 70 °C
# These limits are reasoned, not measured on a belt.
_MAX_LOAD = 0.8
_MIN_FREE_HEAP_BYTES = 40_000


def check_firmware(hello: dict[str, Any]) -> Check:
    finding = (
        f"{hello.get('firmware_version')} ({hello.get('firmware_id')}) on {hello.get('platform')}, "
        f"MicroPython {hello.get('micropython')}, ulab {hello.get('ulab')}"
    )
    if hello.get("firmware_id") != firmware_files()[FIRMWARE_ID_FILE].decode():
        finding += "; not this package's, which `fetalbelt flash` installs"
    return Check("firmware", finding)


def describe_adc(hello: dict[str, Any]) -> str:
    chip_id = hello["adc_id"]
    name = f"ADS129{4 + 2 * (chip_id & 0x07)}{'R' if chip_id & 0x40 else ''}"
    return f"{name} (ID 0x{chip_id:02x}), gain {hello['gain']}"


def check_test_signal(samples_uv: np.ndarray) -> Check:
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


def true_rate_hz(hello: dict[str, Any]) -> float | None:
    rate_hz = hello.get("measured_rate_hz")
    return rate_hz if isinstance(rate_hz, int | float) and 0 < rate_hz < np.inf else None


def check_clock(hello: dict[str, Any]) -> Check:
    rate_hz = true_rate_hz(hello)
    if rate_hz is None:
        finding = "not measured by this firmware, so rates and times may be up to 2% off"
        return Check("clock", finding)
    percent = round(100 * (rate_hz / SAMPLE_RATE_HZ - 1), 2)
    size = f"{abs(percent):.2f}% {'fast' if percent > 0 else 'slow'}" if percent else "true"
    finding = f"{size}: {rate_hz:.2f} samples a second by the board's crystal"
    remedy = (
        f"The data sheet allows {_MAX_CLOCK_ERROR_PERCENT:g}%. Check that CLKSEL is high and the "
        "ADC's supplies are steady."
    )
    return Check("clock", finding, remedy if abs(percent) > _MAX_CLOCK_ERROR_PERCENT else None)


def check_reserves(before: messages.Health, after: messages.Health) -> Iterator[Check]:
    # The run that we interrupted has had time to reach its full cost; ours has not.
    load = max(before.load_permille, after.load_permille) / 1000
    remedy = "Set CPU_MHZ = 150 in settings.py, or follow one fetus only."
    yield Check("load", f"{load:.0%}", remedy if load > _MAX_LOAD else None)
    free = min(before.heap_free_bytes, after.heap_free_bytes)
    remedy = "Remove boot.py and other code from the board, or follow one fetus only."
    finding, failed = f"{free:,} bytes free", after.searches_out_of_memory
    if failed:
        finding += f"; out of memory in {failed} of the searches for a heart since power-up"
    yield Check("heap", finding, remedy if failed or free < _MIN_FREE_HEAP_BYTES else None)
    lost = after.lost_samples - before.lost_samples
    garbled = after.bad_status_words - before.bad_status_words
    finding = (
        f"{lost} lost and {garbled} garbled now; {after.lost_samples}, {after.bad_status_words} "
        f"and {after.restarts} restarts in {after.uptime_s} s since power-up"
    )
    remedy = "Shorten the SPI and DRDY wires, and give them a ground wire."
    yield Check("samples", finding, remedy if lost or garbled else None)
