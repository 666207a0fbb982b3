"""A lithium cell's voltage, as a Pico 2 reads it at VSYS."""

from machine import ADC, Pin
from micropython import const

_FULL_SCALE_MV = const(9900)  # the pin has a third of VSYS, against 3.3 V
_READINGS = const(8)  # a second, against the noise of the Pico's own regulator
_AVERAGED_S = const(8)  # a card's write pulls the voltage down for less
_LOW_MV = const(3500)  # under a tenth of the charge is left
_EMPTY_MV = const(3100)  # before the cell's protection cuts in, even if the Pico reads 3% high
_RECOVERY_MV = const(200)  # a cell rises by less when its load is gone
_EXTERNAL_MV = const(4400)  # no cell has so much


class Battery:
    """`state` is one of BATTERY_STATES."""

    def __init__(self, pin: int) -> None:
        self._adc, self.state = ADC(Pin(pin)), "good"
        self.millivolts = self._read_mv()
        self.measure()

    def measure(self) -> None:
        """Once a second."""
        self.millivolts += (self._read_mv() - self.millivolts + _AVERAGED_S // 2) // _AVERAGED_S
        state, millivolts = self.state, self.millivolts
        if millivolts < (_LOW_MV if state == "empty" else _EMPTY_MV):
            self.state = "empty"
        elif millivolts < _LOW_MV + _RECOVERY_MV * (state != "good"):
            self.state = "low"
        else:
            self.state = "external" if millivolts > _EXTERNAL_MV else "good"

    def _read_mv(self) -> int:
        total = sum([self._adc.read_u16() for _ in range(_READINGS)])
        return total // _READINGS * _FULL_SCALE_MV >> 16
