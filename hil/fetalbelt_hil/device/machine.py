# mypy: disable-error-code="import-not-found"
"""The part of the RP2350's `machine` module that a belt uses, on the emulated circuit."""

import circuit

PWRON_RESET = 1
WDT_RESET = 3

_GPIO_COUNT = 30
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
        self, bus: int, baudrate: int, *, polarity: int, phase: int, sck: Pin, mosi: Pin, miso: Pin
    ) -> None:
        # The chip's pins take turns in fours: MISO, CS, SCK, MOSI; the bus changes every eight.
        for name, pin, role in (("SCK", sck, 2), ("MOSI", mosi, 3), ("MISO", miso, 0)):
            if int(pin.number) % 4 != role or int(pin.number) // 8 % 2 != bus:
                raise ValueError(f"bad {name} pin")
        wiring = (circuit.SCK, circuit.MOSI, circuit.MISO)
        self._is_wired = (sck.number, mosi.number, miso.number) == wiring
        self._baudrate, self._mode = baudrate, 2 * polarity + phase

    def write(self, sent: bytes) -> None:
        self.write_readinto(sent, bytearray(len(sent)))

    def write_readinto(self, sent: bytes, received: bytearray) -> None:
        adc = circuit.current.adc
        answer = adc.transfer(sent, self._baudrate, self._mode) if self._is_wired else None
        received[:] = answer or bytes(len(sent))

    def readinto(self, received: bytearray) -> None:
        # The real call allocates nothing; the model does, even inside an interrupt.
        was_locked = circuit.current.lock_heap(False)
        self.write_readinto(bytes(len(received)), received)
        circuit.current.lock_heap(was_locked)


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


def idle() -> None:
    """Nothing to do: the emulator lets time pass between steps."""


def reset() -> None:
    circuit.current.pending_reset = "WDT_RESET"  # the RP2350 resets itself through its watchdog


def reset_cause() -> int:
    return globals()[circuit.current.reset_cause]
