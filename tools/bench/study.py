"""How long `fetalbelt study` takes on 500 CTG traces of 90 minutes, and then on the same again.

They are made of the traces in a folder, such as ctu-uhb, each repeated until it is that long.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click
import numpy as np
import wfdb

from fetalbelt.cli.options import PATH

TRACES, STEPS = 500, 90 * 240


@click.command(help=__doc__)
@click.argument("folder", type=PATH)
def command(folder: Path) -> None:
    records = [wfdb.rdrecord(path.with_suffix("")) for path in sorted(folder.glob("*.hea"))]
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(TRACES):
            one = records[number % len(records)]
            form = {key: getattr(one, key) for key in ("fmt", "adc_gain", "baseline", "comments")}
            values = np.resize(one.p_signal, (STEPS, one.n_sig))
            wfdb.wrsamp(
                f"t{number}", one.fs, one.units, one.sig_name, values, write_dir=scratch, **form
            )
        for run in ("First run", "Second run"):
            began_s, used_s = time.monotonic(), sum(os.times()[2:4])
            arguments = ["-m", "fetalbelt", "study", scratch, "--out", f"{scratch}/out"]
            subprocess.run([sys.executable, *arguments], check=True)
            wall_s, used_s = time.monotonic() - began_s, sum(os.times()[2:4]) - used_s
            click.echo(f"{run}: {wall_s:.0f} s ({used_s:.0f} s on the processor).")
