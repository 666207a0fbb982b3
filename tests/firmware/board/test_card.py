"""The card on the emulated circuit. dosfstools and mtools judge what the belt has made of it."""

import base64
import json
import os
import random
import shutil
import subprocess
import textwrap

import numpy as np
import pytest

from fetalbelt.device.packing import unpack_counts
from fetalbelt.log._card import Card
from fetalbelt_hil._parts import new_card
from shared_spec import messages

PREAMBLE = """
import binascii, random
from card_model import Card

with open("card.json") as file:
    count, texts = json.load(file)
random.seed(len(texts))
Card.start_us = 20_000
card = board.card = Card(
    board.clock, {int(at): binascii.a2b_base64(text) for at, text in texts.items()}, count
)

def done(*values):
    show({str(at): binascii.b2a_base64(data).decode() for at, data in card.memory.items()}, *values)

def run(rig, seconds):
    for _ in range(seconds):
        rig.run(1)
        rig.frames = [frame for frame in rig.frames if frame.kind not in (0x43, 0x46)]
        yield
"""
OWN_TEXT = random.Random(0).randbytes(70_000)


def tool(name, *arguments):
    path = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin:/sbin")
    if not path and not os.environ.get("CI"):
        pytest.skip(f"{name} is not installed")
    return subprocess.run([path or name, *map(str, arguments)], capture_output=True, check=True)


@pytest.fixture
def image(tmp_path):
    return tmp_path / "card.img"


def formatted(image, megabytes=20, bits=16, cluster_sectors=8):
    """As a computer makes it, with a file of the user's."""
    tool("mkfs.fat", "-C", "-F", bits, "-s", cluster_sectors, image, megabytes * 1024)
    add_file(image, "My own notes.bin", OWN_TEXT)


def add_file(image, name, content):
    (own := image.with_name("own")).write_bytes(content)
    tool("mcopy", "-i", image, own, f"::{name}")


def assert_unharmed(image):
    tool("fsck.fat", "-n", image)
    assert tool("mtype", "-i", image, "::My own notes.bin").stdout == OWN_TEXT


@pytest.fixture
def with_card(on_board, image):
    def run(body):
        sectors = np.memmap(image, np.uint8).reshape(-1, 512)
        used = np.flatnonzero(sectors[:100_000].any(axis=1)).tolist()
        held = len(sectors), {at: base64.b64encode(sectors[at]).decode() for at in used}
        script = PREAMBLE + "def main():\n" + textwrap.indent(textwrap.dedent(body), " ")
        texts, *values = on_board(script, files={"card.json": json.dumps(held).encode()})
        for at, text in texts.items():
            sectors[int(at)] = np.frombuffer(base64.b64decode(text), np.uint8)
        sectors.flush()
        return values

    return run


def stored_runs(path):
    """The first sample of each block, for each run. Channel 1 must count the samples."""
    runs = {}
    for message in map(messages.from_frame, Card(path).frames()):
        if isinstance(message, messages.Hello):
            blocks = runs.setdefault(message.facts["run"], [])
        elif isinstance(message, messages.Samples):
            assert set(np.diff(unpack_counts(message.data, 4)[:, 1])) == {1}
            blocks.append(message.first_sample)
    return list(runs.values())


def whole(sample_count):
    return list(range(0, sample_count, 125))


RECORD = """
    rig = Rig()
    yield from run(rig, {seconds})
    facts = rig.facts()
    received = rig.belt.monitor.run.received_samples
    rig.belt.shut_down()
    done(facts["card"], received, rig.got("Health")[-1].lost_samples, rig.marks())
"""


@pytest.mark.parametrize(
    ("megabytes", "bits", "cluster_sectors", "flaws"),
    [
        (20, 16, 8, "stall_share = 0.03"),
        (40, 32, 1, "is_high_capacity = False"),
        (8000, 32, 64, "refused_share = card.failing_share = 0.03"),
        (20, 16, 8, "flip_share = 0.002"),
    ],
)
def test_every_sample_is_kept_and_the_user_s_files_are_unharmed(
    with_card, image, megabytes, bits, cluster_sectors, flaws
):
    formatted(image, megabytes, bits, cluster_sectors)
    card, received, lost, _ = with_card(f"\n    card.{flaws}" + RECORD.format(seconds=6))
    assert (card["state"], card["lost_messages"], lost) == ("recording", 0, 0)
    assert stored_runs(image) == [whole(received)]
    assert_unharmed(image)


def test_a_new_card_is_sound_and_its_files_can_be_read_as_a_computer_sees_them(with_card, image):
    with image.open("wb") as file:
        file.truncate(80_000 * 512)
        for at, sector in new_card(80_000).items():
            file.seek(512 * at)
            file.write(sector)
    counts = [with_card(RECORD.format(seconds=2))[1] for _ in range(2)]
    (volume := image.with_name("volume")).write_bytes(image.read_bytes()[2048 * 512 :])
    tool("fsck.fat", "-n", volume)
    (mounted := image.with_name("mounted")).mkdir()
    tool("mcopy", "-i", volume, "::*", mounted)
    assert [path.name for path in mounted.iterdir()] == ["BELT0001.FBC"]
    for path in (image, mounted, mounted / "BELT0001.FBC"):
        assert stored_runs(path) == list(map(whole, counts))


def test_it_goes_on_in_the_next_free_stretch_and_says_when_there_is_none(with_card, image):
    formatted(image, 3, 16, 1)  # whose table has a sector for each 128 KiB
    for name, size in (("a", 330_000), ("b", 1000), ("c", 270_000), ("d", 2_370_000)):
        add_file(image, name, bytes(size))
    tool("mdel", "-i", image, "::a", "::c")
    card, _, lost, marks = with_card(RECORD.format(seconds=55))
    assert (card["state"], lost, [name for name, _ in marks]) == ("full", 0, ["card_full"])
    [blocks] = stored_runs(image)
    assert blocks == whole(blocks[-1] + 1)
    assert blocks[-1] == pytest.approx(marks[0][1], abs=700)
    assert b"BELT0002" in tool("mdir", "-i", image).stdout
    assert_unharmed(image)


def test_a_file_that_a_computer_has_shortened_is_not_written_past_its_end(with_card, image):
    formatted(image)
    with_card(RECORD.format(seconds=1))
    start = tool("mtype", "-i", image, "::BELT0001.FBC").stdout[:65_536]
    tool("mdel", "-i", image, "::*")
    add_file(image, "BELT0001.FBC", start)
    add_file(image, "My own notes.bin", OWN_TEXT)
    _, received, *_ = with_card(RECORD.format(seconds=12))
    assert stored_runs(image)[-1] == whole(received)
    assert_unharmed(image)


def test_a_damaged_page_loses_only_itself_and_is_not_taken_for_the_end(with_card, image):
    formatted(image)
    _, first, *_ = with_card(RECORD.format(seconds=12))
    data = bytearray(image.read_bytes())
    at = data.find(b"fetalbelt card \n") + 512 * 110  # where a search for the end looks
    data[at : at + 512 * 32] = bytes(512 * 32)
    image.write_bytes(data)
    _, second, *_ = with_card(RECORD.format(seconds=2))
    damaged, later = stored_runs(image)
    assert (damaged[-1], later) == (first - 125, whole(second))
    assert 8 <= len(whole(first)) - len(damaged) <= 11


def test_a_card_that_is_slow_pulled_or_put_back_is_told_of_and_costs_no_sample(with_card, image):
    formatted(image)
    marks, health, log = with_card("""
        rig = Rig()
        yield from run(rig, 2)
        card.write_us = 200_000
        yield from run(rig, 3)
        card.write_us, board.card = 1500, None
        card.cut_power()
        yield from run(rig, 6)
        board.card = card
        yield from run(rig, 8)
        done(rig.marks(), rig.got("Health")[-1], rig.facts()["log"])
    """)
    told = [name.removeprefix("card_") for name, _ in marks]
    assert told == ["slow", "failed", "missing", "recording"]
    health = messages.Health(*health)
    assert (health.lost_samples, health.restarts, log["state"]) == (0, 0, "on")
    [blocks] = stored_runs(image)
    assert blocks[0] == 0
    assert blocks[-1] > health.received_samples - 500
    assert_unharmed(image)


@pytest.mark.parametrize(
    ("start", "flaws", "state"),
    [
        (b"\xeb\x76\x90EXFAT   ", "", "unformatted"),
        (b"", "card.write_us = 10**9", "failed"),
        (b"", "card.refused_share = 1", "failed"),
    ],
    ids=["exFAT", "busy for ever", "worn out"],
)
def test_a_card_that_cannot_be_used_is_left_as_it_is(with_card, image, start, flaws, state):
    formatted(image)
    with image.open("r+b") as file:
        file.write(start and start.ljust(510, b"\0"))
    before = image.read_bytes()
    card, received, lost, marks = with_card(f"\n    {flaws}" + RECORD.format(seconds=3))
    assert (card["state"], marks[0][0], lost) == (state, f"card_{state}", 0)
    assert card["failure"]
    assert received > 1000
    assert image.read_bytes() == before


def test_power_cuts_lose_under_a_second_and_harm_nothing_older(with_card, image, monkeypatch):
    formatted(image)
    [counts] = with_card("""
        counts = []
        for trial in range(12):
            rig = Rig()
            # The first ones fall while the file is made.
            life_us = (1e5 + 3e4 * trial**2) * (1 + random.random())
            board.power_fails_us = board.clock.now_us + life_us
            try:
                yield from run(rig, 9)
            except circuit.PowerCut:
                counts.append(rig.belt.monitor.run.received_samples if rig.belt.monitor.run else 0)
        done(counts)
    """)
    runs = stored_runs(image)
    assert len(runs) >= sum(count > 500 for count in counts) > 4
    for blocks, count in zip(runs[::-1], counts[::-1], strict=False):
        assert blocks == whole(125 * len(blocks))
        assert count - 125 * len(blocks) <= 500
    # A cut can garble a sector of the table that no file uses yet, and mtools would stop at that.
    monkeypatch.setenv("MTOOLS_SKIP_CHECK", "1")
    assert tool("mtype", "-i", image, "::My own notes.bin").stdout == OWN_TEXT
