"""Units of voltage and time, however a file spells them."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from itertools import product

_ENCODINGS = ("utf-8", "cp437", "cp1253", "shift_jis", "gbk", "big5", "euc_kr")
# The micro sign or the Greek mu in each usual encoding, as it looks when read as Windows-1252.
_MISREAD_MICROS = {
    unicodedata.normalize("NFKC", sign.encode(encoding, "ignore").decode("cp1252")).lower()
    for sign in "µμ"
    for encoding in _ENCODINGS
}
_MICRO = re.compile("|".join(sorted({"micro", *filter(None, _MISREAD_MICROS)}, key=len)[::-1]))
_MICROVOLTS_PER_UNIT = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_SECOND = r"(s|se[ck]s?|se[ckg][ou]nd(e[ns]?|os?|[aisy])?)"
_SECONDS_PER_UNIT = {
    f"n{_SECOND}": 1e-9,
    f"u{_SECOND}": 1e-6,
    f"m{_SECOND}": 1e-3,
    f"{_SECOND}|秒": 1.0,
    r"mins?|minut(e[ns]?|os?|[aiy])?|分": 60.0,
    r"hrs?|hours?|std|stunden?|heures?|horas?": 3600.0,
    r"days?|tage?|jours?|d[ií]as?": 86_400.0,
}
_SECONDS_PER_LETTER = {"h": 3600.0, "d": 86_400.0}  # only beside a time's name: they name leads too
TIME_UNITS_S = tuple(_SECONDS_PER_UNIT.values())
_NAME_AND_UNIT = re.compile(r"(.*?\S)(?:\s*[(\[]\s*|\s*/\s*|_|\s+in\s+|\s+)([^\s_/()\[\]]+)[)\]]?")
_BRACKETED = re.compile(r"[(\[][^()\[\]]*[)\]]$")


def microvolts_per(unit: str) -> float | None:
    spellings = (re.sub("volts?$", "v", _spelling(text)) for text in _readings(unit))
    return next(filter(None, map(_MICROVOLTS_PER_UNIT.get, spellings)), None)


def seconds_per(unit: str) -> float | None:
    spelling = _spelling(unit).rstrip(".")
    return next((s for form, s in _SECONDS_PER_UNIT.items() if re.fullmatch(form, spelling)), None)


def seconds_per_time(title: str) -> float | None:
    """The unit of a time column, from any word of its title: `time (h)`, `ElapsedMs`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])(?<!illi)(?<!icro)(?<!ano)(?<!\b[mun])", " ", title)
    words = re.findall(r"[^\W\d_]+", _spelling(spaced))
    units_s = (seconds_per(word) or _SECONDS_PER_LETTER.get(word) for word in reversed(words))
    return next(filter(None, units_s), None)


def is_unit(text: str) -> bool:
    return bool(microvolts_per(text) or seconds_per(text))


def split_unit(title: str) -> tuple[str, str]:
    """The name and unit in a title such as `abd1 (mV)` or `time_s`. The unit may be empty."""
    plain = unicodedata.normalize("NFKC", title[:200])
    # `(µ V)` is one unit, not a name that ends in `(µ` with the unit V.
    found = _NAME_AND_UNIT.fullmatch(_BRACKETED.sub(lambda unit: unit[0].replace(" ", ""), plain))
    return (found[1], found[2]) if found and is_unit(found[2]) else (title, "")


def _readings(text: str) -> Iterator[str]:
    """As it stands, and then as it may have been written, if it was read in a Western code page."""
    yield text
    for misread_as, encoding in product(
        ("latin-1", "cp1252"), () if text.isascii() else _ENCODINGS
    ):
        with suppress(UnicodeError):
            yield text.encode(misread_as).decode(encoding)


def _spelling(unit: str) -> str:
    # A capital mu is what upper-casing makes of the micro sign.
    plain = unicodedata.normalize("NFKC", unit).strip(" ()[]").lower()
    return _MICRO.sub("u", plain).replace("milli", "m").replace("nano", "n")
