"""The monitor's cost, delay and memory, and a report's time. Linux only: it reads /proc.

The real command runs in a process of its own, with its page open in Chromium. A mock board feeds
it, so that the firmware's emulator neither sets the pace nor counts as the host's cost.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from playwright.sync_api import Page

from fetalbelt.cli.output import print_table
from fetalbelt.monitor import Monitor
from fetalbelt.recording import read_recording
from shared_spec.constants import SAMPLE_RATE_HZ
from tools.chromium import chromium
from tools.mock_board import MockBoard

MOST_CORE_PERCENT = 15
LONGEST_DELAY_MS = 250
MOST_GROWTH_MB = 5  # from the second hour; in the first the reference loads and warms up
LONGEST_REPORT_S = 30
_FETALBELT = (sys.executable, "-m", "fetalbelt")
# The page names the newest block that it has drawn; the frame after that has shown it.
_NOTE_DRAWINGS = """() => {
    const waves = document.getElementById("waves");
    window.drawnAtMs = {};
    new MutationObserver(() => {
        const drawn = waves.dataset.drawnS;
        requestAnimationFrame(() => (drawnAtMs[drawn] ??= Date.now()));
    }).observe(waves, { attributeFilter: ["data-drawn-s"] });
}"""


class Rig(NamedTuple):
    board: MockBoard
    pid: int
    page: Page
    folder: Path


@contextmanager
def rig(*flags: str) -> Iterator[Rig]:
    with (
        tempfile.TemporaryDirectory() as scratch,
        MockBoard(Path(scratch, "port")) as board,
        chromium() as browser,
    ):
        folder, log = Path(scratch, "out"), Path(scratch, "log")
        command = [*_FETALBELT, "monitor", "--port", board.port, "--out", str(folder), "--json"]
        with log.open("w") as file, subprocess.Popen([*command, *flags], stdout=file) as process:
            try:
                while not log.stat().st_size and process.poll() is None:
                    time.sleep(0.1)
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.goto(json.loads(log.read_text().partition("\n")[0])["url"])
                yield Rig(board, process.pid, page, folder)
            finally:
                process.terminate()


def stat_field(pid: int, number: int) -> int:
    """By its number in proc(5)."""
    return int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[number - 3])


def processor_s(pid: int) -> float:
    return (stat_field(pid, 14) + stat_field(pid, 15)) / os.sysconf("SC_CLK_TCK")


def resident_mb(pid: int) -> float:
    return stat_field(pid, 24) * os.sysconf("SC_PAGE_SIZE") / 1e6


def drawn_s(page: Page) -> float:
    return float(page.get_attribute("#waves", "data-drawn-s") or 0)


@click.group(help=__doc__)
def command() -> None:
    pass


@command.command()
@click.option("--seconds", type=click.IntRange(5, 100), default=60, show_default=True)
@click.option("--reference", is_flag=True, help="With the reference; then only the delay counts.")
def live(seconds: int, reference: bool) -> None:
    """The host's share of a core, and the time from a frame's sending to its display."""
    with rig(*([] if reference else ["--no-reference"])) as (board, pid, page, folder):
        page.wait_for_timeout(3000)
        page.evaluate(_NOTE_DRAWINGS)
        used_s = processor_s(pid)
        page.wait_for_timeout(1000 * seconds)
        percent = 100 * (processor_s(pid) - used_s) / seconds
        drawn_at_ms, sent_at_s = page.evaluate("drawnAtMs"), dict(board.sent_at_s)
        offset = read_recording(folder).sessions[-1].offset_samples
    delays_ms = [
        at_ms - 1000 * sent_at_s[round(float(time_s) * SAMPLE_RATE_HZ) - offset]
        for time_s, at_ms in drawn_at_ms.items()
    ]
    median, longest = np.percentile(delays_ms, [50, 100])
    click.echo(
        f"The host takes {percent:.1f}% of a core. Of {len(delays_ms)} frames, the median is on "
        f"the page after {median:.0f} ms, and the slowest after {longest:.0f} ms."
    )
    raise SystemExit(
        bool(longest > LONGEST_DELAY_MS or (percent > MOST_CORE_PERCENT and not reference))
    )


@command.command()
@click.option("--hours", type=click.IntRange(3), default=8, show_default=True)
@click.option("--speed", default=150.0, show_default=True)
def memory(hours: int, speed: float) -> None:
    """The memory of the host and of the page in each hour of signal."""
    rows = []
    with rig() as (board, pid, page, _):
        devtools = page.context.new_cdp_session(page)
        board.speed, began_s = speed, time.monotonic()
        for hour in range(1, hours + 1):
            host_mb = []
            while drawn_s(page) < 3600 * hour:
                host_mb.append(resident_mb(pid))
                page.wait_for_timeout(500)
            devtools.send("HeapProfiler.collectGarbage")
            heap = devtools.send("Runtime.getHeapUsage")
            page_mb = (heap["usedSize"] + heap.get("backingStorageSize", 0)) / 1e6
            nodes = devtools.send("Memory.getDOMCounters")["nodes"]
            rows.append((hour, float(np.median(host_mb)), page_mb, nodes))
        pace = 3600 * hours / (time.monotonic() - began_s)
    header = "hour", "host, MB resident (median)", "page, MB of heap and buffers", "DOM nodes"
    print_table(header, [(str(h), f"{host:.1f}", f"{mb:.2f}", str(n)) for h, host, mb, n in rows])
    click.echo(f"Fed at {pace:.0f} times real time.")
    raise SystemExit(bool(max(np.subtract(rows[-1], rows[1])[1:3]) > MOST_GROWTH_MB))


@command.command()
def report() -> None:
    """The time that `fetalbelt report` takes on a recording of one hour."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "out")
        with (
            MockBoard(Path(scratch, "port")) as board,
            Monitor(folder, port=board.port, duration_s=3600, reference=False) as monitor,
        ):
            board.speed = 1000
            list(monitor.events())
        began_s, used_s = time.monotonic(), sum(os.times()[2:4])
        subprocess.run([*_FETALBELT, "report", str(folder)], check=True)
        wall_s, used_s = time.monotonic() - began_s, sum(os.times()[2:4]) - used_s
        megabytes = (folder / "report.html").stat().st_size / 1e6
    click.echo(f"{wall_s:.1f} s ({used_s:.1f} s on the processor), for {megabytes:.1f} MB of HTML.")
    raise SystemExit(wall_s > LONGEST_REPORT_S)
