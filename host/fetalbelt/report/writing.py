"""Fills the report's template, and writes the file."""

import math
from os import PathLike
from pathlib import Path

import jinja2

from fetalbelt import __version__
from fetalbelt._support.naming import (
    FETUS_TITLES,
    HEART_TITLES,
    NO_ACTIVITY_TEXTS,
    USUAL_FETAL_BPM,
    clock_text,
)
from fetalbelt.analysis.ctg import acceleration_size
from fetalbelt.errors import InputError
from fetalbelt.plots.style import HEART_COLOURS, UTERUS_COLOUR
from fetalbelt.recording.reasons import IRREGULAR_TEXT, _advice_when_lost, explain
from fetalbelt.recording.results import REPORT_FILE
from fetalbelt.report import figures
from fetalbelt.report.describing import Description
from fetalbelt.report.strips import STRIP_S, strips

_SIGNATURE = b'<meta name="generator" content="fetalbelt'
_HEAD_BYTES = 300


def write_report(
    description: Description, out: str | PathLike[str] | None = None, *, overwrite: bool = False
) -> Path:
    """Write the HTML file; by default `report.html` in the folder, in place of an earlier one.

    Examples:
        >>> _ = fetalbelt.extract(fetalbelt.generate(20).record, "out/mine")
        >>> fetalbelt.write_report(fetalbelt.describe("out/mine")).name
        'report.html'
    """
    path = description.folder / REPORT_FILE if out is None else Path(out)
    path = path / REPORT_FILE if path.is_dir() else path
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report's name must end in .html, unlike {path.name}.")
    if path.exists() and not overwrite and not (out is None and _is_a_report(path)):
        raise InputError(f"{path} already exists. Choose another name, or give --overwrite.")
    html = _render(description)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_text(html, encoding="utf-8", errors="replace")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return path


def _is_a_report(path: Path) -> bool:
    with path.open("rb") as file:
        return _SIGNATURE in file.read(_HEAD_BYTES)


def _render(description: Description) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fetalbelt.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"clock": clock_text, "figure": _figure}
    environment.globals |= {
        "titles": HEART_TITLES,
        "colours": HEART_COLOURS | {"uterus": UTERUS_COLOUR},
        "no_activity_texts": NO_ACTIVITY_TEXTS,
        "explain": explain,
        "advice_when_lost": _advice_when_lost,
        "irregular_text": IRREGULAR_TEXT,
        "shaded_bpm": USUAL_FETAL_BPM,
        "strip_s": STRIP_S,
    }
    return environment.get_template(REPORT_FILE).render(
        description=description,
        name=description.folder.resolve().name,
        measures=description.measures(),
        fetuses=[name for name in description.hearts if name in FETUS_TITLES],
        strips=strips(description),
        acceleration=acceleration_size(description.gestation_weeks),
        figures=figures,
        version=__version__,
    )


def _figure(value: float | None, decimals: int = 1) -> str:
    return "–" if value is None or math.isnan(value) else f"{value:.{decimals}f}"
