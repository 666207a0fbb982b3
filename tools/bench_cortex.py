"""What the firmware costs on a Cortex-M image: by stage, in the interrupt, and over a long run."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, count, islice
from pathlib import Path

import click

from fetalbelt.cli import board_options, options
from fetalbelt.cli.output import print_table
from fetalbelt.errors import BoardError, FetalbeltError
from fetalbelt.records import Record, read_record
from fetalbelt.replay import replay_blocks, replay_options
from fetalbelt_hil.cortex import Harness
from fetalbelt_hil.qemu import INSTRUCTIONS_PER_TICK
from shared_spec import messages
from shared_spec.constants import BLOCK_SAMPLES, SAMPLE_RATE_HZ, SOURCE_REPLAY
from shared_spec.framing import SEQUENCE_MODULUS, FrameDecoder

BLOCKS_PER_S = SAMPLE_RATE_HZ // BLOCK_SAMPLES
INTERRUPT_CALLS = 900  # fewer than the ring holds, so that each takes the usual path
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
def main(
    image: Path,
    record: Path,
    seconds: int,
    heap: int,
    canceller: str,
    fetuses: int,
    firmware_dir: Path | None,
) -> None:
    try:
        signal = read_record(record)
        harness = Harness(image, firmware_dir, heap_bytes=heap, by_stage=not heap)
        with closing(harness):
            costs = run(harness, signal, replay_options(signal, canceller, fetuses), seconds)
            if heap:
                show_heap(harness, costs, seconds)
            else:
                show_stages(harness, list(costs))
        if not heap:
            with closing(Harness(image, firmware_dir)) as harness:
                show_interrupt(harness)
    except FetalbeltError as error:
        raise click.ClickException(str(error)) from None


def run(harness: Harness, record: Record, settings: dict, seconds: int) -> Iterator[int]:
    """Replay in a loop, yielding each second's instructions."""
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
    for _ in range(seconds):
        yield sum(map(send, islice(blocks, BLOCKS_PER_S)))


def show_stages(harness: Harness, costs: list[int]) -> None:
    ticks = harness.evaluate("stage_costs.ticks")
    methods = {name: total * INSTRUCTIONS_PER_TICK / len(costs) for name, total in ticks.items()}
    mean, pipeline = sum(costs) / len(costs), methods.pop("push")
    stages: Counter[str] = Counter()
    for name, cost in methods.items():
        stages[name.partition(".")[0]] += cost
    rows: list[tuple[str, float]] = []
    for stage, cost in stages.most_common():
        rows.append((stage, cost))
        own = [(name, cost) for name, cost in methods.items() if name.startswith(f"{stage}.")]
        rows += [(f"  {name}", cost) for name, cost in sorted(own) if cost >= SMALLEST_SHOWN]
    rows.append(("between stages", pipeline - sum(methods.values())))
    rows.append(("link, unpacking, health", mean - pipeline))
    rows += [("mean second", mean), ("worst second", max(costs))]
    print_table(("", "million instructions"), [(name, f"{cost / 1e6:.2f}") for name, cost in rows])


def show_heap(harness: Harness, costs: Iterator[int], seconds: int) -> None:
    for second, _ in enumerate(costs, 1):
        if second % max(1, seconds // HEAP_SAMPLES) == 0:
            click.echo(f"{second:6} s  {harness.evaluate('harness.live_bytes()'):8,} bytes live")
    click.echo("No MemoryError.")


def show_interrupt(harness: Harness) -> None:
    ticks = harness.evaluate(f"harness.interrupt_ticks({INTERRUPT_CALLS})")
    each = ticks * INSTRUCTIONS_PER_TICK / INTERRUPT_CALLS
    click.echo(
        f"Sampling interrupt: {each:,.0f} instructions a sample, "
        f"{each * SAMPLE_RATE_HZ / 1e6:.2f} million a second, without the SPI transfer."
    )


if __name__ == "__main__":
    main()
