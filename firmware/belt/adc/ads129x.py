"""Driver for the TI ADS1294, ADS1296 and ADS1298 and their R variants.

Sources, cited below by letter:
[D] TI's data sheet SBAS459K.
[L] Linux, drivers/iio/adc/ti-ads1298.c.
[G] V. Goverdovsky's Teensy library, goverd/ADS129X_ADC.
[A] Arduino drivers for the ADS1298 that name these bits as the data sheet does.
"""

from time import sleep_ms, sleep_us, ticks_diff, ticks_ms

from machine import SPI, Pin
from micropython import const

from belt.system.faults import Fault
from shared_spec.constants import (
    BYTES_PER_SAMPLE,
    ERROR_ADC,
    ERROR_SETTINGS,
    FULL_SCALE_COUNTS,
    MAX_CHANNELS,
    REFERENCE_ELECTRODE_BIT,
    REFERENCE_UV,
)

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Callable

# Commands [L, G]
_START = const(0x08)
_STOP = const(0x0A)
_RDATAC = const(0x10)
_SDATAC = const(0x11)
_RREG = const(0x20)
_WREG = const(0x40)

# Registers [L, G], and the four that select inputs [G, A]
_ID = const(0x00)
_CONFIG1 = const(0x01)
_CONFIG2 = const(0x02)
_CONFIG3 = const(0x03)
_LOFF = const(0x04)
_CH1SET = const(0x05)
_RLD_SENSP = const(0x0D)
_RLD_SENSN = const(0x0E)
_LOFF_SENSP = const(0x0F)
_LOFF_SENSN = const(0x10)
_CONFIG4 = const(0x17)

_ID_FAMILY_MASK = const(0xF8)  # [L]
_ID_FAMILIES = const((0x90, 0xD0))  # ADS129x, ADS129xR [L, G]
_CONFIG1_HIGH_RESOLUTION = const(0x80)  # [L, G]
_CONFIG1_500_SPS = const(0x06)  # 32 kHz >> 6 [L, G]
_CONFIG2_INTERNAL_TEST = const(0x10)  # ±VREF / 2400 [L, G]
_CONFIG2_TEST_2_HZ = const(0x01)  # fCLK / 2^20 [L, G]
_CONFIG2_RESERVED = const(0xC8)  # written as 0 by [G, A]; [L] sets bit 6, so it is not read back
_CONFIG3_REFERENCE_ON = const(0x80)  # 2.4 V while bit 5 is clear [L, G]
_CONFIG3_RESERVED_ONE = const(0x40)  # [L, G]
_CONFIG3_RLD_REFERENCE_INTERNAL = const(0x08)  # mid-supply [G, A]
_CONFIG3_RLD_ON = const(0x04)  # [G, A]
_CONFIG3_RLD_STATUS = const(0x01)  # read-only [G]
_LOFF_DC_6_NA = const(0x03)  # a source on positive inputs, a sink on negative ones [D, G, A]
_LOFF_DC_12_NA = const(0x07)  # [D]
_LOFF_THRESHOLDS_70_30 = const(0xE0)  # in % of the supply, for positive and negative inputs [D]
_CONFIG4_LOFF_COMPARATORS_ON = const(0x02)  # [G, A]
_CHANNEL_POWER_DOWN = const(0x80)  # [L, G]
_CHANNEL_GAIN_SHIFT = const(4)  # [L, G]
_INPUT_ELECTRODE = const(0)  # [L, G]
_INPUT_SHORTED = const(1)  # [G, A]
_INPUT_TEST_SIGNAL = const(5)  # [G, A]
GAINS = (6, 1, 2, 3, 4, 8, 12)  # a gain's code is its place here [L, G]

_POWER_UP_MS = const(1000)  # 2^18 clocks, and VCAP1 must charge; the start-up flow allows 1 s [D]
_REFERENCE_SETTLING_MS = const(150)  # [A]
_PAUSE_US = const(20)  # covers a reset pulse (2 clocks), a reset (18) and a command (4) [L]
_SPI_HZ = const(3_000_000)  # a byte must last the 4 clocks at 2.048 MHz that decoding takes [L]

# In volts from the middle of the 3.3 V supply.
_PGA_SWING_V = const(1.45)  # its outputs stay 0.2 V from the rails [D]
_THRESHOLD_V = const(0.66)  # the lead-off comparators', at 70%
_BODY_OFFSET_V = const(0.3)  # allowed between the right leg and the reference; not measured
_READING_MARGIN = const(0.99)  # for errors of the gain (0.5%) and the reference (0.2%) [D]

# A frame is 1100, LOFF_STATP, LOFF_STATN and 4 GPIO bits, then the channels [D]. Those past the
# fourth are left unread.
STATUS_BYTES = const(3)
FRAME_BYTES = STATUS_BYTES + MAX_CHANNELS * BYTES_PER_SAMPLE
_STATUS_MARK = const(0xC)


def is_valid_status(status: int) -> bool:
    return status >> 20 == _STATUS_MARK


def detached_electrodes(status: int, channel_count: int) -> int:
    """The mask of detached electrodes in a status word. The reference is sensed on IN1N."""
    reference = REFERENCE_ELECTRODE_BIT if status >> 4 & 1 else 0
    return status >> 12 & ((1 << channel_count) - 1) | reference


def microvolts_per_count(gain: int) -> float:
    return REFERENCE_UV / gain / FULL_SCALE_COUNTS


def linear_counts(gain: int) -> float:
    """The largest reading at which the PGA is sure not to clip.

    Its positive output lies (gain + 1) / 2 times the lead's voltage from the reference's [D].
    """
    clips_uv = 2e6 * (_PGA_SWING_V - _BODY_OFFSET_V) / (gain + 1)
    return _READING_MARGIN * clips_uv / microvolts_per_count(gain)


def open_input_counts(gain: int) -> float:
    """The least that a channel reads when its input trips the comparator, and the body is held."""
    return 1e6 * (_THRESHOLD_V - _BODY_OFFSET_V) / microvolts_per_count(gain)


_woken_ms: "dict[int, int]" = {}  # by the reset pin


def wake(settings: dict) -> None:
    """Raise the reset pin ahead of time, so that the chip's power-up is not waited for in full."""
    try:
        Pin(settings["RESET_PIN"], Pin.OUT, value=1)
    except ValueError:
        return  # ADS129x reports it
    _woken_ms[settings["RESET_PIN"]] = ticks_ms()


class ADS129x:
    def __init__(self, settings: dict) -> None:
        try:
            self._select = Pin(settings["CS_PIN"], Pin.OUT, value=1)
            self._reset = Pin(settings["RESET_PIN"], Pin.OUT, value=1)
            self._data_ready = Pin(settings["DRDY_PIN"], Pin.IN, Pin.PULL_UP)
            sck, mosi, miso = (Pin(settings[name]) for name in ("SCK_PIN", "MOSI_PIN", "MISO_PIN"))
            self._spi = SPI(
                settings["SPI_BUS"], _SPI_HZ, polarity=0, phase=1, sck=sck, mosi=mosi, miso=miso
            )
        except ValueError as error:
            raise Fault(
                ERROR_SETTINGS, f"settings.py: {error}, for this board and SPI_BUS"
            ) from None
        self._gain_code = GAINS.index(settings["GAIN"])
        self.read_frame = self._spi.readinto  # allocates nothing, so an interrupt may call it
        self.chip_id: int | None = None
        awake_ms = ticks_diff(ticks_ms(), _woken_ms.pop(settings["RESET_PIN"], ticks_ms()))
        sleep_ms(max(0, _POWER_UP_MS - max(0, awake_ms)))

    def configure(self, channel_count: int, test_signal: bool) -> None:
        """Reset the chip, check that it is one, and set it up. Raises a Fault if not."""
        for level in (0, 1):
            self._reset(level)
            sleep_us(_PAUSE_US)
        self._transfer(_SDATAC)  # it wakes in continuous-read mode, which ignores register access
        self.chip_id = self._read_register(_ID)
        if self.chip_id & _ID_FAMILY_MASK not in _ID_FAMILIES:
            raise Fault(ERROR_ADC, f"no ADS129x answers: its ID reads 0x{self.chip_id:02x}")
        drive = _CONFIG3_RLD_REFERENCE_INTERNAL | _CONFIG3_RLD_ON
        config3 = _CONFIG3_RESERVED_ONE | _CONFIG3_REFERENCE_ON | drive
        self._write_register(_CONFIG3, config3, _CONFIG3_RLD_STATUS)
        sleep_ms(_REFERENCE_SETTLING_MS)
        self._write_register(_CONFIG1, _CONFIG1_HIGH_RESOLUTION | _CONFIG1_500_SPS)
        test = _CONFIG2_INTERNAL_TEST | _CONFIG2_TEST_2_HZ
        self._write_register(_CONFIG2, test if test_signal else 0, _CONFIG2_RESERVED)
        self._set_channels(channel_count, _INPUT_TEST_SIGNAL if test_signal else _INPUT_ELECTRODE)
        if not test_signal:
            self._sense_electrodes(channel_count)

    def start(self, on_data_ready: "Callable[[Pin], None]") -> None:
        """Convert continuously. `on_data_ready` runs as a hard interrupt, and calls read_frame."""
        self._transfer(_START)
        self._transfer(_RDATAC)
        self._select(0)  # for the whole run, which spares the interrupt two calls
        self._data_ready.irq(on_data_ready, Pin.IRQ_FALLING, hard=True)

    def stop(self) -> None:
        self._data_ready.irq(None)
        sleep_us(_PAUSE_US)
        self._select(1)
        self._transfer(_SDATAC)
        self._transfer(_STOP)

    def _set_channels(self, channel_count: int, source: int) -> None:
        used = self._gain_code << _CHANNEL_GAIN_SHIFT | source
        for channel in range(MAX_CHANNELS):
            value = used if channel < channel_count else _CHANNEL_POWER_DOWN | _INPUT_SHORTED
            self._write_register(_CH1SET + channel, value)

    def _sense_electrodes(self, channel_count: int) -> None:
        # The drive can sense only the PGAs' outputs, which a lost electrode throws to a rail [D].
        # So it senses none, and holds the body at mid-supply through its feedback resistor.
        self._write_register(_RLD_SENSP, 0)
        self._write_register(_RLD_SENSN, 0)
        # Each abdominal electrode has a source, but the shared reference only the sink of IN1N.
        # Without the right leg, the surplus lifts the body past the comparators. The sources leak
        # (500 MΩ [D]), so that takes the nearest thresholds, and with fewer channels more current.
        current = _LOFF_DC_12_NA if channel_count < MAX_CHANNELS else _LOFF_DC_6_NA
        self._write_register(_LOFF, _LOFF_THRESHOLDS_70_30 | current)
        self._write_register(_LOFF_SENSP, (1 << channel_count) - 1)
        self._write_register(_LOFF_SENSN, 1)
        self._write_register(_CONFIG4, _CONFIG4_LOFF_COMPARATORS_ON)

    def _read_register(self, address: int) -> int:
        return self._transfer(_RREG | address, 0, 0)[-1]

    def _write_register(self, address: int, value: int, unchecked_bits: int = 0) -> None:
        self._transfer(_WREG | address, 0, value)
        read = self._read_register(address)
        if (read ^ value) & ~unchecked_bits:
            raise Fault(
                ERROR_ADC, f"register 0x{address:02x} reads 0x{read:02x}, not 0x{value:02x}"
            )

    def _transfer(self, *sent: int) -> bytearray:
        received = bytearray(len(sent))
        self._select(0)
        self._spi.write_readinto(bytes(sent), received)
        sleep_us(_PAUSE_US)
        self._select(1)
        sleep_us(_PAUSE_US)
        return received
