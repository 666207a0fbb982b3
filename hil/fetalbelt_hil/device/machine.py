# mypy: disable-error-code="import-not-found"
"""The part of the RP2350's `machine` module that a belt uses, on the emulated circuit."""

import circuit
from small_parts import addressed

PWRON_RESET = 1
WDT_RESET = 3

_GPIO_COUNT = 30
_CALL_US = 25  # of the interpreter, so that a loop that polls a card sees time pass
_LED_GPIO = 25
_WATCHDOG_CONTROL = 0x400D8000
_WATCHDOG_ENABLE = 0x40000000


class Pin:
    IN, OUT, PULL_UP, IRQ_FALLING, IRQ_RISING = 0, 1, 1, 4, 8

    def __init__(
        self, pin: "int | str", mode: int = IN, pull: "int | None" = None, *, value: int = 0
    ) -> None:
        self.number = _LED_GPIO if pin == "LED" else pin
        if not isinstance(self.number, int) or not 0 <= self.number < _GPIO_COUNT:
            raise ValueError("invalid pin")
        if mode == Pin.OUT:
            self.value(value)
        elif pull == Pin.PULL_UP:
            circuit.current.levels.setdefault(self.number, 1)

    def value(self, level: "int | None" = None) -> "int | None":
        if level is None:
            return circuit.current.levels.get(self.number, 0)
        circuit.current.drive(int(self.number), int(bool(level)))
        return None

    __call__ = value

    def irq(self, handler: object, trigger: int = IRQ_FALLING, hard: bool = False) -> None:
        circuit.current.interrupts.pop(self.number, None)
        if handler and trigger & Pin.IRQ_FALLING:
            circuit.current.interrupts[self.number] = (handler, self, hard)


class SPI:
    def __init__(
        self,
        bus: int,
        baudrate: int,
        *,
        polarity: int = 0,
        phase: int = 0,
        sck: Pin,
        mosi: Pin,
        miso: Pin,
    ) -> None:
        # The chip's pins take turns in fours: MISO, CS, SCK, MOSI; the bus changes every eight.
        for name, pin, role in (("SCK", sck, 2), ("MOSI", mosi, 3), ("MISO", miso, 0)):
            if int(pin.number) % 4 != role or int(pin.number) // 8 % 2 != bus:
                raise ValueError(f"bad {name} pin")
        wiring = sck.number, mosi.number, miso.number
        self._is_wired = wiring == (circuit.SCK, circuit.MOSI, circuit.MISO)
        self._is_slot = wiring == (circuit.CARD_SCK, circuit.CARD_MOSI, circuit.CARD_MISO)
        self._baudrate, self._mode = baudrate, 2 * polarity + phase

    def init(self, *, baudrate: int) -> None:
        self._baudrate = baudrate

    def read(self, count: int, write: int = 0) -> bytes:
        received = bytearray(count)
        self.readinto(received, write)
        return bytes(received)

    def write(self, sent: bytes) -> None:
        self.write_readinto(sent, bytearray(len(sent)))

    def write_readinto(self, sent: bytes, received: bytearray) -> None:
        adc, card = circuit.current.adc, circuit.current.card
        if self._is_slot and card:
            circuit.current.pass_time(_CALL_US + 8_000_000 // (self._baudrate // len(sent)))
            received[:] = card.transfer(sent, self._baudrate, self._mode)
        elif self._is_wired:
            received[:] = adc.transfer(sent, self._baudrate, self._mode) or bytes(len(sent))
        else:
            received[:] = (b"\xff" if self._is_slot else b"\0") * len(sent)

    def readinto(self, received: bytearray, write: int = 0) -> None:
        # The real call allocates nothing; the model does, even inside an interrupt.
        was_locked = circuit.current.lock_heap(False)
        self.write_readinto(bytes((write,)) * len(received), received)
        circuit.current.lock_heap(was_locked)


class I2C:
    def __init__(self, bus: int, *, sda: Pin, scl: Pin) -> None:
        for name, pin, role in (("SDA", sda, 0), ("SCL", scl, 1)):
            if int(pin.number) % 4 != 2 * bus + role:
                raise ValueError(f"bad {name} pin")
        self._is_wired = (sda.number, scl.number) == (circuit.SDA, circuit.SCL)

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        return addressed(self._is_wired and circuit.current.calendar, address).read(register, count)

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        addressed(self._is_wired and circuit.current.calendar, address).write(register, data)


class ADC:
    def __init__(self, pin: Pin) -> None:
        if int(pin.number) < 26:
            raise ValueError("Pin doesn't have ADC capabilities")
        self._is_wired = pin.number == circuit.VSYS

    def read_u16(self) -> int:
        card = circuit.current.card
        reading = circuit.current.cell.reading(bool(card and card.is_busy())) * self._is_wired
        return reading << 4 | reading >> 8


class WDT:
    def __init__(self, timeout: int) -> None:
        circuit.current.watchdog_ms = timeout
        self.feed()

    def feed(self) -> None:
        circuit.current.watchdog_fed_us = circuit.current.clock.now_us


class _Registers:
    """Only the watchdog's control register is there."""

    def __getitem__(self, address: int) -> int:
        if address != _WATCHDOG_CONTROL:
            raise ValueError("no such register in the emulator")
        return _WATCHDOG_ENABLE if circuit.current.watchdog_ms else 0

    def __setitem__(self, address: int, value: int) -> None:
        if self[address] and not value & _WATCHDOG_ENABLE:
            circuit.current.watchdog_ms = 0


mem32 = _Registers()


def freq(hz: "int | None" = None) -> int:
    """Only remembered: steps take none of the emulator's time."""
    circuit.current.cpu_hz = hz or circuit.current.cpu_hz
    return circuit.current.cpu_hz


def unique_id() -> bytes:
    return b"emulated"


def idle() -> None:
    """Nothing to do: the emulator lets time pass between steps."""


def reset() -> None:
    circuit.current.pending_reset = "WDT_RESET"  # the RP2350 resets itself through its watchdog


def reset_cause() -> int:
    return globals()[circuit.current.reset_cause]
