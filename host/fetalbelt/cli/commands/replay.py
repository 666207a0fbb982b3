from pathlib import Path
from typing import Any

import click

from fetalbelt.cli import board_options, options
from fetalbelt.cli._details import details_options
from fetalbelt.cli.output import number, print_json, print_table, printable, progress_bar
from fetalbelt.cli.reason_lines import print_reasons
from fetalbelt.cli.record_options import print_lead_choice, reading_options, take_reading
from fetalbelt.loading import read_record
from fetalbelt.recording._details import Details, write_details
from fetalbelt.recording.writer import refuse_own_input
from fetalbelt.records._dates import record_started
from fetalbelt.records._traces import naming_a_trace
from fetalbelt.replay import Progress, replay


@click.command()
@options.record_argument
@options.out_option
@board_options.port_option
@board_options.image_option
@board_options.uf2_option
@options.canceller_option
@reading_options
@options.fetuses_option
@board_options.firmware_option
@click.option("--stages", is_flag=True, help="Record each stage's output too, for `verify`.")
@details_options
@options.overwrite_option
@options.json_option
def command(record: Path, out_dir: Path, as_json: bool, details: Details, **choices: Any) -> None:
    """Send a record through the firmware: on the emulated board, unless another is named."""
    refuse_own_input(record, out_dir)
    with naming_a_trace(record):
        signal = read_record(record, **take_reading(choices))
    choices["started"] = record_started(record)
    with progress_bar(record.name) as update:

        def show(progress: Progress) -> None:
            rates = (f"{heart} {number(bpm, 0):>3} bpm" for heart, bpm in progress.bpm.items())
            update(progress.done_s, progress.total_s, "  ".join(rates))

        results = replay(signal, out_dir, on_progress=show, keep_rows=False, **choices)
    write_details(out_dir, details)
    if failed := results.summary.get("searches_out_of_memory"):
        click.echo(_OUT_OF_MEMORY.format(failed), err=True)
    if as_json:
        print_json(results.summary)
        return
    print_lead_choice(results.summary)
    hearts = results.summary["beat_counts"]
    print_table(
        ("heart", "beats", "median bpm", "rate shown, %"),
        [_row(results.summary, heart) for heart in hearts],
    )
    for heart in hearts:
        keys = "no_rate_s", "irregular_s", "longest_lost_s"
        print_reasons(heart, *(results.summary[key][heart] for key in keys))
    if "instructions_per_s" in results.summary:
        click.echo(_COSTS.format(**results.summary))
    if "load_percent" in results.summary:
        click.echo(_USAGE.format(**results.summary))
    click.echo(f"Results are in {printable(out_dir)}")


_COSTS = (
    "Instructions for a second of signal: {instructions_per_s:,} (worst second "
    "{worst_second_instructions:,}). Peak heap: {peak_heap_bytes:,} bytes."
)
_OUT_OF_MEMORY = (
    "Warning: the board ran out of memory in {} of its searches for a heart, so a heart may have "
    "been found late or not at all. Remove other code from the board, or follow one fetus only."
)
_USAGE = (
    "Load: {load_percent:.0f}% (worst second {worst_second_load_percent:.0f}%). "
    "Heap: {heap_used_bytes:,} bytes in use, {heap_free_bytes:,} free."
)


def _row(summary: dict[str, Any], heart: str) -> tuple[str, ...]:
    return (
        heart,
        str(summary["beat_counts"][heart]),
        number(summary["median_bpm"][heart], 0),
        number(summary["rate_shown_percent"][heart], 1),
    )
