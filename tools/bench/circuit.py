"""The circuit in ngspice, and what its noise costs. See docs/circuit.md."""

from pathlib import Path

import click
import numpy as np

from fetalbelt.bench.cases import FAULTY_LABELS, find_cases
from fetalbelt.cli.output import number, print_table
from fetalbelt.device.launching import _BELT_NOISE_UV
from fetalbelt.records import Record
from fetalbelt.scoring import score
from shared_spec.constants import SAMPLE_RATE_HZ
from tools import patient_circuit as circuit
from tools.bench._shared import data_option, replayed
from tools.netlist import read_netlist

NORMAL_UA, FAULT_UA, MAINS_UA = 10, 50, 100  # IEC 60601-1's limits for a part of type BF


@click.group(help=__doc__)
def command() -> None:
    pass


@command.command()
def simulate() -> None:
    """Her current, the noise and the rejection of hum. Exits 1 if a current is over its limit."""
    parts = read_netlist()
    faults = {name: circuit.patient_current_ua(parts, one) for name, one in circuit.faults(parts)}
    worst = sorted(faults, key=faults.__getitem__, reverse=True)
    kinds = ("shorted", "open", "pin on AVDD", "pin on VSYS", "ADC dead", "regulator")
    shown = {next(name for name in worst if kind in name) for kind in kinds}
    rows = [
        ("normal use", circuit.patient_current_ua(parts), NORMAL_UA),
        *((name, faults[name], FAULT_UA) for name in worst if name in shown),
        ("mains on the laptop's ground, AC", circuit.mains_leakage_ua(parts), MAINS_UA),
    ]
    title = f"The worst of each kind, of {len(faults)} faults"
    print_table(
        [title, "µA", "limit"], ((name, number(ua, 2), str(most)) for name, ua, most in rows)
    )
    for band_hz in ((10, 80), (0.1, 131)):
        noise_uv = circuit.noise_uv(parts, band_hz)
        click.echo("Noise from {} to {} Hz: ".format(*band_hz) + f"{noise_uv:.2f} µV RMS")
    for electrode, what in ((False, "its parts' tolerances"), (True, "and an unlike electrode")):
        click.echo(
            f"Rejection at 50 Hz, {what}: {circuit.rejection_db(parts, 50, electrode):.0f} dB"
        )
    raise SystemExit(any(ua > most for _, ua, most in rows))


@command.command()
@data_option
@click.option("--seeds", type=click.IntRange(1), default=2, show_default=True)
@click.option("--every", type=click.IntRange(1), default=1, help="Use only one record in so many.")
def noise(data: Path, seeds: int, every: int) -> None:
    """F1 on set-a's sound records, with the belt's noise added to that of their own recorder."""
    cases = [case for case in find_cases(data / "set-a") if case.name not in FAULTY_LABELS][::every]
    own_uv, shared_uv = _BELT_NOISE_UV
    for seed in range(seeds + 1):
        rng, f1 = np.random.default_rng(seed), {}
        for case in cases:
            samples_uv = case.record().samples_uv
            noise_uv = rng.normal(0, own_uv, samples_uv.shape)
            noise_uv += rng.normal(0, shared_uv, (len(samples_uv), 1))
            record = Record.from_samples(samples_uv + noise_uv * bool(seed), SAMPLE_RATE_HZ)
            f1[case.name] = score(replayed(record), case.labels())["fetus1"].beats.f1 or 0.0
        worst = min(f1, key=f1.__getitem__)
        click.echo(
            f"{f'seed {seed}' if seed else 'no noise':8}  mean of {len(f1)}: "
            f"{np.mean(list(f1.values())):.2f}; worst, {worst}: {f1[worst]:.2f}"
        )
