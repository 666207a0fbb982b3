"""Reads and checks the user's settings.py, and the options that a host gives for one run."""

from micropython import const

from belt.adc.ads129x import GAINS
from belt.system.faults import Fault, describe
from shared_spec.constants import (
    CANCELLERS,
    ERROR_REFUSED,
    ERROR_SETTINGS,
    MAX_CHANNELS,
    MAX_FETUSES,
    MIN_CHANNELS,
)

_GPIO = range(48)
_BYTE_ORDER_MARK = const(b"\xef\xbb\xbf")  # from some editors; MicroPython cannot read it

# Name: (default, what is allowed). A setting that the user's file lacks takes its default.
_SETTINGS: dict = {
    "SPI_BUS": (0, (0, 1)),
    "SCK_PIN": (18, _GPIO),
    "MOSI_PIN": (19, _GPIO),
    "MISO_PIN": (16, _GPIO),
    "CS_PIN": (17, _GPIO),
    "DRDY_PIN": (20, _GPIO),
    "RESET_PIN": (21, _GPIO),
    "LED_PIN": ("LED", _GPIO),
    "CHANNELS": (MAX_CHANNELS, range(MIN_CHANNELS, MAX_CHANNELS + 1)),
    "GAIN": (6, tuple(sorted(GAINS))),
    "CANCELLER": (CANCELLERS[0], CANCELLERS),
    "FETUSES": (1, range(1, MAX_FETUSES + 1)),
    # USB needs 52.8 MHz, a tenth above its own clock: the RP2350's erratum E12.
    "CPU_MHZ": (96, (54, 60, 72, 84, 96, 120, 150)),
    "LOG": (True, (True, False)),
    # A belt whose settings do not name these parts may have its pins in other use.
    "CARD_SCK_PIN": (None, _GPIO),
    "CARD_MOSI_PIN": (None, _GPIO),
    "CARD_MISO_PIN": (None, _GPIO),
    "CARD_CS_PIN": (None, _GPIO),
    "CALENDAR_SDA_PIN": (None, _GPIO),
    "CALENDAR_SCL_PIN": (None, _GPIO),
    "BUTTON_PIN": (None, _GPIO),
    "BATTERY_PIN": (None, _GPIO),
    "GOAL_MINUTES": (None, range(1, 1441)),
}
_OPTION_SETTINGS = {"channel_count": "CHANNELS", "canceller": "CANCELLER", "fetus_count": "FETUSES"}
_SCALE_LIMITS_UV = const((1e-6, 1e3))


def default_settings() -> dict:
    return {name: default for name, (default, _) in _SETTINGS.items()}


def load_settings() -> dict:
    """Raises a Fault that names the first wrong setting."""
    written: dict = {}
    try:
        with open("settings.py", "rb") as file:
            source = file.read().replace(_BYTE_ORDER_MARK, b"")
        exec(compile(source, "settings.py", "exec"), written)
    except OSError:
        pass  # no file, so every setting takes its default
    except Exception as error:
        raise Fault(ERROR_SETTINGS, "settings.py cannot be read: " + describe(error)[1]) from None
    settings = default_settings()
    for name, value in written.items():
        if not name.startswith("_"):
            _check(ERROR_SETTINGS, "settings.py: " + name, name, value)
            settings[name] = value
    _check_pins(settings)
    return settings


def run_options(settings: dict, requested: dict) -> dict:
    """A run's options: the host's, else the settings'. Unknown ones are ignored."""
    options = {}
    for option, name in _OPTION_SETTINGS.items():
        options[option] = requested.get(option, settings[name])
        _check(ERROR_REFUSED, option, name, options[option])
    scale = options["microvolts_per_count"] = requested.get("microvolts_per_count", 1.0)
    if type(scale) not in (int, float) or not _SCALE_LIMITS_UV[0] <= scale <= _SCALE_LIMITS_UV[1]:
        raise Fault(ERROR_REFUSED, f"microvolts_per_count cannot be {scale!r}")
    if requested.get("stages") is True:
        options["stages"] = True
    return options


def _check(code: int, label: str, name: str, value: object) -> None:
    if name not in _SETTINGS:
        raise Fault(code, label + " is no setting; there are " + ", ".join(sorted(_SETTINGS)))
    default, allowed = _SETTINGS[name]
    if type(value) in (int, str, type(default)) and (value == default or value in tuple(allowed)):
        return
    choices = (
        f"{allowed[0]} to {allowed[-1]}" if isinstance(allowed, range) else f"one of {allowed}"
    )
    raise Fault(code, f"{label} is {value!r}, and must be {choices}")


def _check_pins(settings: dict) -> None:
    users: dict = {}
    for name in sorted(settings):
        if not name.endswith("_PIN"):
            continue
        if settings[name] is None:
            part = name.split("_")[0] + "_"
            if any(other.startswith(part) and settings[other] is not None for other in settings):
                raise Fault(ERROR_SETTINGS, f"settings.py: {name} is missing")
        elif users.setdefault(settings[name], name) != name:
            raise Fault(ERROR_SETTINGS, f"settings.py: {users[settings[name]]} is also {name}")
