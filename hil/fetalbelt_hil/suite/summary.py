"""Gathers the cases' outcomes, from however many workers, into the summary and the baseline."""

import base64
import os
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import jinja2
import pytest

from fetalbelt_hil.suite.baseline import Baseline, parse_entry
from fetalbelt_hil.suite.checking import Outcome

SUMMARY_FILE = "summary.html"
MARKDOWN_FILE = "summary.md"
JUNIT_FILE = "junit.xml"
REPORT_ATTRIBUTE = "suite_outcome"
_HEADLINES = ("fetus1 f1", "fetus1 coverage", "fetus1 wrong_rates")


def plain_outcome(name: str, outcome: Outcome) -> dict[str, Any]:
    """In the types that xdist can send from a worker."""
    figures = {key: list(figure) for key, figure in outcome.entry.figures.items()}
    return {
        "name": name,
        "entry": outcome.entry._asdict() | {"figures": figures},
        "board": outcome.board,
        "picture": str(outcome.picture) if outcome.picture else None,
    }


class Summary:
    """A pytest plugin."""

    def __init__(self, results_dir: Path, baseline: Baseline, updated: Baseline | None) -> None:
        self._results_dir, self._baseline, self._updated = results_dir, baseline, updated
        self._rows: list[dict[str, Any]] = []
        self._notes: list[str] = []

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if row := getattr(report, REPORT_ATTRIBUTE, None):
            text = report.longrepr[2] if isinstance(report.longrepr, tuple) else report.longreprtext
            self._rows.append(row | {"verdict": report.outcome, "text": text})

    def pytest_sessionfinish(self, exitstatus: int) -> None:
        if not self._rows:
            return
        self._rows.sort(key=lambda row: (row["verdict"] != "failed", row["name"]))
        self._write_page()
        self._write_markdown()
        if self._updated and exitstatus:
            self._notes.append("The baseline is unchanged, because the run did not pass.")
        elif self._updated:
            rows = (row for row in self._rows if "entry" in row)
            self._updated.entries |= {row["name"]: parse_entry(row["entry"]) for row in rows}
            self._updated.write()
            self._notes.append(f"Updated {self._updated.path}. Review its diff, and commit it.")

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        for note in self._notes:
            terminalreporter.write_line(note)

    def _write_page(self) -> None:
        loader = jinja2.FileSystemLoader(Path(__file__).parent)
        template = jinja2.Environment(loader=loader, autoescape=True).get_template(SUMMARY_FILE)
        page = template.render(
            rows=self._rows,
            baseline=self._baseline,
            made=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
            encoded=lambda path: base64.b64encode(Path(path).read_bytes()).decode(),
        )
        self._results_dir.mkdir(parents=True, exist_ok=True)
        (self._results_dir / SUMMARY_FILE).write_text(page, encoding="utf-8", errors="replace")
        self._notes.append(f"Summary: {self._results_dir / SUMMARY_FILE}")

    def _write_markdown(self) -> None:
        """For a CI page. GitHub Actions shows whatever is added to the file that it names."""
        table = [["Case", "Verdict", *_HEADLINES, "Findings"]]
        for row in self._rows:
            figures = row.get("entry", {}).get("figures", {})
            values = [f"{figures[name][0]:g}" if name in figures else "" for name in _HEADLINES]
            table.append([row["name"], row["verdict"], *values, row["text"]])
        header, *lines = ("| " + " | ".join(map(_as_text, cells)) + " |" for cells in table)
        text = "\n".join(["## fetalbelt\n", header, "|---" * len(table[0]) + "|", *lines, "\n"])
        (self._results_dir / MARKDOWN_FILE).write_text(text, encoding="utf-8", errors="replace")
        if page := os.environ.get("GITHUB_STEP_SUMMARY"):
            with open(page, "a", encoding="utf-8", errors="replace") as file:
                file.write(text)


def _as_text(cell: str) -> str:
    """A record's name or a traceback must not become a link, markup or a new cell."""
    lines = (re.sub(r"[\\`*_~$@<>&|\[\]]", r"\\\g<0>", line) for line in cell.splitlines())
    return "<br>".join(lines)
