"""What several benchmarks need."""

import tempfile
from pathlib import Path
from typing import Any

import click

from fetalbelt.cli._bench_inputs import usual_records
from fetalbelt.recording.results import Results
from fetalbelt.records import Record
from fetalbelt.replay import replay

data_option = click.option(
    "--data",
    envvar="FETALBELT_DATA",
    required=True,
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    callback=lambda _context, _option, folder: usual_records(folder),
    help="The folder of data sets. Only the records that docs/data.md names are used.",
)


def replayed(record: Record, **options: Any) -> Results:
    with tempfile.TemporaryDirectory() as folder:
        return replay(record, folder, **options)
