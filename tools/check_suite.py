"""Shows that `pytest hil` bites: it must catch each of these faults in a copy of the firmware."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import click

ROOT = Path(__file__).resolve().parent.parent


class Fault(NamedTuple):
    name: str
    file: str  # under firmware/belt
    right: str
    wrong: str


FAULTS = (
    Fault("delay-sign", "signal/output/findings.py", "r_offset - DELAY", "r_offset + DELAY"),
    Fault(
        "cancel-sign",
        "signal/mother/aicf.py",
        "return beat, position",
        "return -beat, position",
    ),
    Fault("block-edge", "signal/front/filters.py", "= counts[-1]", "= counts[-2]"),
    Fault("wrong-notch", "signal/front/lines.py", "at + offset) * BIN_HZ", "at - offset) * BIN_HZ"),
    Fault("no-60-hz-notch", "signal/front/lines.py", "argmax(standing)", "argmax(standing[:10])"),
    Fault(
        "filter-state-lost",
        "signal/front/filters.py",
        "ions, self._states)",
        "ions, self._states.copy())",
    ),
    Fault(
        "leak",
        "run.py",
        "        first = self.received_samples\n",
        "        first = self.received_samples\n"
        "        self._log = getattr(self, '_log', [])\n"
        "        self._log.append(data[:200])\n",
    ),
    Fault(
        "needless-copy",
        "signal/core/history.py",
        "        memory = ",
        "        self._signal = self._signal.copy()\n        memory = ",
    ),
    Fault("clock-drift", "signal/output/findings.py", "_origin += ", "_origin += -1 + "),
    Fault("rate-scale", "signal/output/rates.py", "60 * WORK_RATE_HZ", "60 * 256"),
    Fault("fraction-sign", "wire/reporting.py", "_steps(fraction *", "_steps(-fraction *"),
    Fault("byte-order", "adc/samples.py", "unsigned[byte::", "unsigned[3 - byte::"),
    Fault("late-beats", "signal/core/timeline.py", "ticks(0.98)", "ticks(1.98)"),
    Fault("flush-forgotten", "monitor.py", "self._replay_run().flush()", "self._replay_run()"),
    Fault("twin-forgotten", "run.py", '"canceller", "fetus_count"', '"canceller"'),
)


def apply(fault: Fault, firmware_dir: Path) -> None:
    path = firmware_dir / "belt" / fault.file
    source = path.read_text(encoding="utf-8") if path.is_file() else ""
    if source.count(fault.right) != 1:
        raise click.ClickException(
            f"The fault {fault.name} no longer applies: {fault.file} does not hold "
            f"{fault.right!r} exactly once. Mend it in {Path(__file__).name}."
        )
    path.write_text(source.replace(fault.right, fault.wrong), encoding="utf-8")


def first_failure(firmware_dir: Path, scratch: Path, *options: str) -> str | None:
    """Run the synthetic cases up to the first that fails. Returns what that one says."""
    command = [sys.executable, "-m", "pytest", "hil", "-x", "-k", "synthetic", *options]
    command += [f"--firmware={firmware_dir}", f"--results={scratch}"]
    command += [f"--baseline={scratch / 'baseline.json'}", "-p", "no:cacheprovider"]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    if run.returncode == 0:
        return None
    if run.returncode == 1:
        failure = ElementTree.parse(scratch / "junit.xml").findtext(".//failure", "")
        if failure.startswith("synthetic/"):  # a verdict, and not a crash of the suite
            return failure.splitlines()[0]
    raise click.ClickException(f"The suite itself failed:\n{run.stdout}{run.stderr}")


@click.command(help=f"{__doc__} Exits 1 if one gets through. NAMES chooses among them.")
@click.argument("names", nargs=-1, type=click.Choice([fault.name for fault in FAULTS]))
def main(names: tuple[str, ...]) -> None:
    faults = [fault for fault in FAULTS if fault.name in names or not names]
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        sound = shutil.copytree(ROOT / "firmware", scratch / "sound")
        for fault in faults:
            apply(fault, shutil.copytree(sound, scratch / fault.name))
        # A baseline of its own, so that a stale one cannot pass for a catch.
        for options in (["--update-baseline"], []):
            if failure := first_failure(sound, scratch, *options):
                raise click.ClickException(f"The firmware fails with no fault in it: {failure}")
        caught = 0
        for fault in faults:
            failure = first_failure(scratch / fault.name, scratch)
            caught += failure is not None
            click.echo(f"{fault.name:18} {failure or 'NOT CAUGHT'}")
    click.echo(f"The suite caught {caught} of {len(faults)} faults.")
    raise SystemExit(caught < len(faults))


if __name__ == "__main__":
    main()
