"""The date: from a DS3231 on I²C, or else counted on from what a host last said."""

from machine import I2C, Pin
from micropython import const

# From the DS3231's data sheet, and Linux's rtc-ds1307.
_ADDRESS, _CONTROL, _STATUS = const(0x68), const(0x0E), const(0x0F)
_HAS_STOPPED = const(0x80)  # in the status: it has been without power since it was set
_RUN_ON_CELL = b"\x1c\0"  # the control's default, and a status with the 32 kHz output off
_DAYS_TO_2000 = const(10_957)
_MONTH_DAYS = b"\x1f\x1c\x1f\x1e\x1f\x1e\x1f\x1f\x1e\x1f\x1e\x1f"


class Calendar:
    """It keeps UTC, from 2000 to 2099."""

    def __init__(self, settings: dict) -> None:
        self.uptime_s = 0  # the owner keeps it up to date
        self._bus, self._power_up_s = None, 0
        if (sda := settings["CALENDAR_SDA_PIN"]) is not None:
            # The chip's pins change bus in pairs.
            self._bus = I2C(sda // 2 % 2, sda=Pin(sda), scl=Pin(settings["CALENDAR_SCL_PIN"]))

    def state(self) -> str:
        chip_s = self._chip_s()
        return "set" if chip_s else "missing" if chip_s is None else "unset"

    def unix_s(self) -> int:
        """0 if it is not known."""
        return self._chip_s() or (self._power_up_s and self._power_up_s + self.uptime_s)

    def set(self, unix_s: int) -> None:
        self._power_up_s = unix_s - self.uptime_s
        if self._bus and (fields := _fields(unix_s)):
            try:
                self._bus.writeto_mem(_ADDRESS, 0, bytes(x // 10 << 4 | x % 10 for x in fields))
                self._bus.writeto_mem(_ADDRESS, _CONTROL, _RUN_ON_CELL)
            except OSError:
                pass  # `state` says so

    def _chip_s(self) -> "int | None":
        try:
            registers = self._bus and self._bus.readfrom_mem(_ADDRESS, 0, _STATUS + 1)
        except OSError:
            registers = None
        if not registers:
            return None
        # Only another program sets the 12-hour mode, and so perhaps a local time.
        if registers[_STATUS] & _HAS_STOPPED or registers[2] & 0x40:
            return 0
        return _unix_s([(one >> 4) * 10 + (one & 15) for one in registers[:7]])


def _unix_s(fields: list[int]) -> int:
    second, minute, hour, _, day, month, year = fields
    days = 365 * year + (year + 3) // 4 + sum(_MONTH_DAYS[: month - 1]) + day - 1
    days += _DAYS_TO_2000 + (month > 2 and year % 4 == 0)
    return ((days * 24 + hour) * 60 + minute) * 60 + second


def _fields(unix_s: int) -> list[int]:
    """Empty if the chip cannot hold that time."""
    fields = [0, 0, 0, 1, 1, 1, 0]
    for at, most in ((6, 99), (5, 12), (4, 31), (2, 23), (1, 59), (0, 59)):
        least, fields[at] = fields[at], most
        while _unix_s(fields) > unix_s and fields[at] > least:
            fields[at] -= 1
    return fields if _unix_s(fields) == unix_s else []
