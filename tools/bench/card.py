"""Cuts the power of an emulated belt with a card at random moments, and says what was lost."""

import base64
import json
import tempfile
from pathlib import Path

import click
import numpy as np

from fetalbelt.cli.output import number, print_table
from fetalbelt.device.packing import unpack_counts
from fetalbelt.log._card import Card
from fetalbelt_hil._parts import new_card
from fetalbelt_hil.micropython import run_script
from shared_spec import messages
from shared_spec.card_layout import SECTOR_BYTES
from shared_spec.constants import BLOCK_SAMPLES, SAMPLE_RATE_HZ

CARD_SECTORS = 16_000_000  # 8 GB
MOST_LOST_S = 5
SCRIPT = """
import binascii, gc, json, random, circuit
from card_model import Card
from micropython import RingIO

def ramp():
    for index in range(1 << 30):
        yield [index % 50_000 * 2.4e6 / 6 / 2**23] * 4

board = circuit.power_up(ramp())
from belt.app import Belt

def main():
    gc.threshold(2_000_000)  # the build's own would go over the whole card after every step
    random.seed({seed})
    with open("card") as file:
        memory = {{int(at): binascii.a2b_base64(text) for at, text in json.load(file).items()}}
    card = board.card = Card(board.clock, memory, {sectors})
    card.stall_share = {stall_share}
    for _ in range({cuts}):
        board.power_fails_us = board.clock.now_us + random.uniform(0, {longest_s} * 1e6)
        belt = None
        try:
            belt = Belt(RingIO(64), RingIO(64))
            while True:
                board.pass_time(20_000)
                belt.step()
                yield
        except circuit.PowerCut:
            if run := belt and belt.monitor.run:
                waiting = belt.monitor._acquisition._ring.any() // 18
                print(json.dumps([run.identity, run.received_samples + waiting]))
    for at, sector in memory.items():
        print(json.dumps([at, binascii.b2a_base64(sector).decode()]))
"""


@click.command(help=__doc__)
@click.option("--cuts", type=click.IntRange(1), default=300, show_default=True)
@click.option("--longest-s", default=6.0, show_default=True, help="From a power-up to its cut.")
@click.option("--stall-share", default=0.01, show_default=True, help="Of writes, for 250 ms.")
@click.option("--seed", default=1, show_default=True)
def command(**settings: float) -> None:
    blank = {at: base64.b64encode(one).decode() for at, one in new_card(CARD_SECTORS).items()}
    script = SCRIPT.format(sectors=CARD_SECTORS, **settings)
    rows = list(
        map(json.loads, run_script(script, {"card": json.dumps(blank).encode()}).splitlines())
    )
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "card.img")).open("wb") as image:
            image.truncate(CARD_SECTORS * SECTOR_BYTES)
            for at, text in (row for row in rows if isinstance(row[1], str)):
                image.seek(at * SECTOR_BYTES)
                image.write(base64.b64decode(text))
        kept, broken = _kept_samples(Card(path))
    lost_s = [
        (taken - kept.get(run, 0)) / SAMPLE_RATE_HZ for run, taken in rows if isinstance(taken, int)
    ]
    figures = (number(value, 2) for value in (np.median(lost_s), max(lost_s)))
    print_table(
        [
            "cuts",
            "during a run",
            "median lost, s",
            "most lost, s",
            "runs with a gap or a wrong sample",
        ],
        [[str(settings["cuts"]), str(len(lost_s)), *figures, str(len(broken))]],
    )
    raise SystemExit(bool(broken or max(lost_s) > MOST_LOST_S))


def _kept_samples(card: Card) -> tuple[dict[int, int], set[int]]:
    """How many each run has on the card, and the runs in which they do not follow each other."""
    kept: dict[int, int] = {}
    broken, run, expected = set(), 0, None
    for message in map(messages.from_frame, card.frames()):
        if isinstance(message, messages.Hello) and message.facts["run"] != run:
            run, expected = message.facts["run"], None
        elif isinstance(message, messages.Samples):
            steps = np.diff(unpack_counts(message.data, message.channel_count)[:, 0]) % 50_000
            if expected not in (None, message.first_sample) or np.any(steps != 1):
                broken.add(run)
            kept[run] = kept.get(run, 0) + BLOCK_SAMPLES
            expected = message.first_sample + BLOCK_SAMPLES
    return kept, broken
