"""The limits on a record. Each is checked before anything of that size is allocated."""

from pathlib import Path

from fetalbelt.errors import InputError

MIN_RATE_HZ = 100  # a fetal QRS reaches past 50 Hz
MAX_RATE_HZ = 100_000
RATE_TOLERANCE = 1e-4  # two rates this close are the same: a crystal is no better
MAX_DURATION_H = 72  # longer than any labour
MAX_FILE_CHANNELS = 1024  # the densest abdominal arrays have a few dozen
MAX_LEADS = 128  # that are searched for a fetus at once
MAX_HELD_BYTES = 2**30  # of what a format's library can only read whole


def is_usable_rate(rate_hz: float) -> bool:
    return MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ


def check_rate(rate_hz: float, record_name: str) -> None:
    if not is_usable_rate(rate_hz):
        raise InputError(
            f"{record_name} is sampled at {rate_hz:g} Hz, "
            f"where {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz is needed."
        )


def check_duration(duration_s: float, path: Path) -> None:
    if duration_s > 3600 * MAX_DURATION_H:
        raise InputError(
            f"{path} lasts {duration_s / 3600:.1f} hours, past the limit of {MAX_DURATION_H}. "
            "Split it."
        )


def check_file_channels(count: int, path: Path) -> None:
    if count > MAX_FILE_CHANNELS:
        raise InputError(f"{path} has {count} channels, past the limit of {MAX_FILE_CHANNELS}.")


def check_held_bytes(byte_count: float, what: str, remedy: str) -> None:
    if byte_count > MAX_HELD_BYTES:
        raise InputError(
            f"{what} would take {byte_count / 2**30:.1f} GiB at once, past the limit of "
            f"{MAX_HELD_BYTES / 2**30:g} GiB. {remedy}"
        )
