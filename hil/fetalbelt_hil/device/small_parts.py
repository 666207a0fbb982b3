"""Models of the belt's calendar clock, its cell and its button."""

import errno
import random

# A lithium cell's open voltage, from full to empty in tenths, and then a little beyond.
_CELL_MV = (4200, 4060, 3980, 3920, 3870, 3820, 3790, 3770, 3740, 3660, 3200, 2000)
_CELL_MILLIOHMS = 600  # with its protection and its switch
_BELT_MA, _CARD_MA = 25, 100
_REFERENCE_MV, _NOISE_MV = 3330, 15  # the Pico's regulator is its ADC's reference
_BOUNCES_US = (0, 300, 700, 1900, 4000)


class DS3231:
    """From its data sheet. `time` is its seven counters; a new one has stopped, and says so."""

    ADDRESS = 0x68
    _FAST_SHARE = 2e-6  # its worst error

    def __init__(self, clock: object, time: "list[int] | None" = None) -> None:
        self._clock, self._counted_us = clock, clock.now_us  # type: ignore[attr-defined]
        self._time = list(time or (0, 0, 0, 1, 1, 1, 0))
        self._others = bytearray(7) + bytes((0x1C, 0x08 if time else 0x88, 0, 25, 0))

    def read(self, register: int, count: int) -> bytes:
        self._count()
        registers = bytes(int(str(value), 16) for value in self._time) + self._others
        return (registers + registers)[register : register + count]

    def write(self, register: int, data: bytes) -> None:
        self._count()
        for at, byte in enumerate(data, register):
            if at == 0:  # this begins the second anew
                self._counted_us = self._clock.now_us  # type: ignore[attr-defined]
            if at < 7:
                self._time[at] = int(f"{byte:x}")
            else:  # the flags of the status can only be cleared
                self._others[at - 7] = byte & (self._others[8] | 0x08 if at == 15 else 0xFF)

    def _count(self) -> None:
        second_us = 1e6 / (1 + self._FAST_SHARE)
        carry = int((self._clock.now_us - self._counted_us) // second_us)  # type: ignore[attr-defined]
        self._counted_us += carry * second_us
        time = self._time
        for at, modulus in enumerate((60, 60, 24)):
            carry, time[at] = divmod(time[at] + carry, modulus)
        for _ in range(carry):
            last = 28 + (time[6] % 4 == 0) if time[5] == 2 else 31 - (time[5] in (4, 6, 9, 11))
            time[3], time[4] = time[3] % 7 + 1, time[4] % last + 1
            if time[4] == 1:
                time[5] = time[5] % 12 + 1
                time[6] = (time[6] + (time[5] == 1)) % 100


def addressed(chip: "DS3231 | None", address: int) -> DS3231:
    if not chip or address != chip.ADDRESS:
        raise OSError(errno.EIO)
    return chip


class Cell:
    """It is half full and stays so, or else runs from full to empty in `life_s`."""

    def __init__(self, clock: object) -> None:
        self._clock = clock
        self.life_s: float | None = None
        self.forced_mv: int | None = None

    def reading(self, is_card_busy: bool) -> int:
        """Of a third of VSYS, in the 12 bits of the Pico's ADC."""
        millivolts = self.forced_mv or _CELL_MV[5]
        if self.life_s:
            used = min(10 * self._clock.now_us / 1e6 / self.life_s, 10.99)  # type: ignore[attr-defined]
            high, low = _CELL_MV[int(used) : int(used) + 2]
            millivolts = round(high + (low - high) * (used % 1))
        millivolts -= _CELL_MILLIOHMS * (_BELT_MA + _CARD_MA * is_card_busy) // 1000
        return 4096 * (millivolts // 3 + random.randint(-_NOISE_MV, _NOISE_MV)) // _REFERENCE_MV


def press_edges(at_s: float, held_s: float) -> list[tuple[float, int]]:
    """The time in µs and the level after each edge. A contact bounces as it closes and opens."""
    return [
        (1e6 * start_s + delay_us, (level + number) % 2)
        for start_s, level in ((at_s, 0), (at_s + held_s, 1))
        for number, delay_us in enumerate(_BOUNCES_US)
    ]
