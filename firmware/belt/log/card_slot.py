"""The microSD slot. A card may come, go or fail at any time, and the belt measures on."""

from machine import SPI, Pin
from micropython import const

from belt.system.clock import Deadline
from belt.system.heap import Tightly

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from belt.log.card_writer import Writer

_SLOW_HZ = const(400_000)  # the most for a card that has not started
_RESET = b"\xff\x40\0\0\0\0\x95"  # CMD0, with its check
_RETRY_MS = const(3000)
_SLOW_MS = const(60_000)  # a card counts as slow for so long after it has cost a message


class Slot:
    """`state` is one of CARD_STATES."""

    def __init__(self, settings: dict) -> None:
        self.state, self.failure, self.lost_messages = "missing", "", 0
        self._select = Pin(settings["CARD_CS_PIN"], Pin.OUT, value=1)
        sck, mosi = Pin(settings["CARD_SCK_PIN"]), Pin(settings["CARD_MOSI_PIN"])
        miso = Pin(settings["CARD_MISO_PIN"], Pin.IN, Pin.PULL_UP)  # an empty slot is then silent
        # The bus that the ADC leaves: its interrupt could not share one.
        self._spi = SPI(1 - settings["SPI_BUS"], _SLOW_HZ, sck=sck, mosi=mosi, miso=miso)
        self._writer: Writer | None = None
        self._due = Deadline()
        self._due.set(0)

    def is_recording(self) -> bool:
        return self.state in ("recording", "slow")

    def add(self, message: "bytes | memoryview") -> None:
        if self._writer and self.is_recording() and not self._writer.add(message):
            self.state, self.lost_messages = "slow", self.lost_messages + 1
            self._due.set(_SLOW_MS)

    def tend(self, is_closing: bool = False) -> bool:
        """True if there is more to do."""
        writer = self._writer
        try:
            if not writer:
                return self._due.has_passed() and self._look()
            if is_closing:
                writer.flush()
            has_work = writer.tend()
            if writer.is_full:
                self._give_up("full", "")
            elif writer.is_open and self._due.has_passed():
                self.state, self.failure = "recording", ""
            return has_work
        except ValueError as error:
            self._give_up("unformatted", str(error))
        except (OSError, MemoryError) as error:
            self._give_up("failed", str(error))
        return False

    def _give_up(self, state: str, failure: str) -> None:
        self._writer, self.state, self.failure = None, state, failure
        self._due.set(_RETRY_MS)

    def _look(self) -> bool:
        self._spi.init(baudrate=_SLOW_HZ)
        self._select(1)
        self._spi.write(b"\xff" * 10)  # a card needs 74 clocks to wake
        self._select(0)
        self._spi.write(_RESET)
        answer = self._spi.read(9, 0xFF)
        self._select(1)
        if min(answer) == 0xFF:
            self._give_up("missing", "")
        elif b"\x01" not in answer or self.state in ("full", "unformatted"):
            self._due.set(_RETRY_MS)  # it stays so until it is taken out
        else:
            self._load()
        return bool(self._writer)

    def _load(self) -> None:
        with Tightly():
            from belt.log.card import Card
            from belt.log.card_writer import Writer

            self._writer = Writer(Card(self._spi, self._select))
        if self.state == "missing":
            self.state = "starting"
