"""What the firmware costs on a Cortex-M image: by stage, in the interrupt, and over a long run."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain, count, islice
from pathlib import Path

import click

from fetalbelt.cli import board_options, options
from fetalbelt.cli.output import print_table
from fetalbelt.errors import BoardError
from fetalbelt.loading import read_record
from fetalbelt.records import Record
from fetalbelt.replay import replay_blocks, replay_options
from fetalbelt_hil.cortex import Harness
from fetalbelt_hil.profile import (
    AROUND_THE_PIPELINE,
    BETWEEN_STAGES,
    COLLECTION,
    REPLAY_ONLY,
    Cost,
    Profiler,
)
from fetalbelt_hil.qemu import INSTRUCTIONS_PER_TICK
from shared_spec import messages
from shared_spec.constants import BLOCK_SAMPLES, SAMPLE_RATE_HZ, SOURCE_REPLAY
from shared_spec.framing import SEQUENCE_MODULUS, FrameDecoder

BLOCKS_PER_S = SAMPLE_RATE_HZ // BLOCK_SAMPLES
SAMPLES_TIMED = 7 * BLOCK_SAMPLES  # fewer than the ring holds, so that each takes the usual path
HEAP_SAMPLES = 12
SMALLEST_SHOWN = 20_000  # instructions a second


@click.command(help=__doc__)
@click.argument("image", type=options.PATH)
@options.record_argument
@click.option("--seconds", type=click.IntRange(1), default=60, help="The record is looped.")
@click.option("--heap", type=int, default=0, metavar="BYTES", help="Run in a heap of this size.")
@options.canceller_option
@options.fetuses_option
@board_options.firmware_option
def command(
    image: Path,
    record: Path,
    seconds: int,
    heap: int,
    canceller: str,
    fetuses: int,
    firmware_dir: Path | None,
) -> None:
    signal = read_record(record)
    settings = replay_options(signal, canceller, fetuses)
    with closing(Harness(image, firmware_dir, heap_bytes=heap)) as harness:
        costs = start_replay(harness, signal, settings, seconds)
        if heap:
            show_heap(harness, costs, seconds)
            return
        true_costs = list(costs)
        live_bytes = harness.evaluate("harness.live_bytes()")
    with closing(Harness(image, firmware_dir, by_stage=True)) as harness:
        profiler = Profiler(harness)
        costs = start_replay(harness, signal, settings, seconds)
        profiler.clear()
        list(costs)
        show_parts(profiler.totals(live_bytes), true_costs)
    click.echo(f"Live heap at the end: {live_bytes:,} bytes.")
    with closing(Harness(image, firmware_dir)) as harness:
        show_sampling(harness)


def start_replay(harness: Harness, record: Record, settings: dict, seconds: int) -> Iterator[int]:
    """The iterator replays in a loop, and gives each second's instructions."""
    sequences = (number % SEQUENCE_MODULUS for number in count())

    def send(command: tuple) -> int:
        answer = harness.exchange(messages.to_frame(command, next(sequences)))
        replies = [messages.from_frame(frame) for frame in FrameDecoder().feed(answer.output)]
        if not replies[-1].accepted:  # type: ignore[union-attr]
            raise BoardError(replies[-2].text)  # type: ignore[union-attr]
        return answer.instructions

    send(messages.Configure(settings))
    send(messages.Start(SOURCE_REPLAY))
    blocks = replay_blocks(chain.from_iterable(record.chunks() for _ in count()))
    return (sum(map(send, islice(blocks, BLOCKS_PER_S))) for _ in range(seconds))


def show_parts(totals: dict[str, Cost], true_costs: list[int]) -> None:
    seconds = len(true_costs)

    def total(labels: Iterable[str]) -> Cost:
        costs = [totals[label] for label in labels if label in totals]
        return Cost(*(sum(cost[field] for cost in costs) / seconds for field in (0, 1)))

    groups: dict[str, list[str]] = defaultdict(list)
    for label in sorted(totals):
        if "." in label:
            groups[label.partition(".")[0]].append(label)
    groups = dict(sorted(groups.items(), key=lambda group: total(group[1]), reverse=True))
    groups[BETWEEN_STAGES] = [BETWEEN_STAGES]
    groups["around the pipeline"] = list(AROUND_THE_PIPELINE)
    groups |= {label: [label] for label in (REPLAY_ONLY, COLLECTION)}
    rows = []
    for name, labels in groups.items():
        rows.append((name, total(labels)))
        parts = [(f"  {label}", total([label])) for label in labels if len(labels) > 1]
        rows += [part for part in parts if part[1].instructions >= SMALLEST_SHOWN]
    rows.append(("sum", total(totals)))
    cells = [(name, f"{cost[0] / 1e6:.2f}", f"{cost[1] / 1e3:.1f}") for name, cost in rows]
    cells.append(("mean second, with no timers", f"{sum(true_costs) / seconds / 1e6:.2f}", ""))
    cells.append(("worst second", f"{max(true_costs) / 1e6:.2f}", ""))
    print_table(("For a second of signal", "million instructions", "KB of garbage"), cells)


def show_heap(harness: Harness, costs: Iterator[int], seconds: int) -> None:
    for second, _ in enumerate(costs, 1):
        if second % max(1, seconds // HEAP_SAMPLES) == 0:
            click.echo(f"{second:6} s  {harness.evaluate('harness.live_bytes()'):8,} bytes live")
    click.echo("No MemoryError.")


def show_sampling(harness: Harness) -> None:
    interrupt, blocks = (
        ticks * INSTRUCTIONS_PER_TICK / SAMPLES_TIMED
        for ticks in harness.evaluate(f"__import__('sampling_costs').ticks({SAMPLES_TIMED})")
    )
    click.echo(
        f"Live only: the sampling interrupt takes {interrupt:,.0f} instructions a sample, or "
        f"{interrupt * SAMPLE_RATE_HZ / 1e6:.2f} million a second, without the SPI transfer.\n"
        f"Live only: checking and handing on its blocks takes "
        f"{blocks * SAMPLE_RATE_HZ / 1e6:.2f} million a second."
    )
