"""The page, in real Chromium."""

import os
import re
import time

import numpy as np
import pytest
from playwright.sync_api import expect

from fetalbelt.recording import read_recording
from fetalbelt.recording.reasons import explain
from fetalbelt.recording.results import Rate
from shared_spec.constants import REASON_NAMES
from shared_spec.messages import HearingItem
from tools.chromium import NAMES, chromium, find_chromium
from tools.mock_board import levels

BLANK = "– – –"
# The mean row of a pen in each column of a canvas; null where it has not been.
PEN_ROWS = """(canvas) => {
    const { width, height } = canvas;
    const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
    return Array.from({ length: width }, (_, x) => {
        const rows = Array.from({ length: height }, (_, y) => y).filter((y) => {
            const [red, green, blue, alpha] = data.subarray(4 * (y * width + x));
            return COLOUR && alpha > 100;
        });
        return rows.length ? rows.reduce((sum, y) => sum + y + 0.5, 0) / rows.length : null;
    });
}"""
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        reason = f"needs a browser: put one of {', '.join(NAMES)} on the path"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    with chromium() as browser:
        yield browser


@pytest.fixture
def show(browser):
    """Opens a monitor's page. The test fails if that errs, or asks anyone else for anything."""
    page, errors, asked, urls = (
        browser.new_page(viewport={"width": 1280, "height": 640}),
        [],
        [],
        [],
    )
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: asked.append(request.url))

    def show(monitor):
        urls.append(monitor.url)
        page.goto(monitor.url)
        expect(page.locator("#fetus1 .bpm")).to_have_text("138")
        return page

    yield show
    page.close()
    assert errors == []
    assert [url for url in asked if not url.startswith((*urls, "data:"))] == []


def pen_rows(page, canvas="#strip", colour="red > 150 && blue < 80"):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return np.array(page.locator(canvas).evaluate(PEN_ROWS.replace("COLOUR", colour)), dtype=float)


def wait_for_bpm(page, columns, low, high, condition):
    """Reads the strip as a person would, by its grid. Its margins are 38, 12 and 22 pixels."""
    deadline = time.monotonic() + 30
    while True:
        rows, height = pen_rows(page)[38:], page.locator("#strip").evaluate("(c) => c.height")
        bpm = high - (rows[columns] - 12) / (height - 34) * (high - low)
        if condition(bpm):
            return
        assert time.monotonic() < deadline, f"the strip shows {bpm[::20].round()}"


def test_it_shows_rates_signals_electrodes_and_the_board_within_a_laptops_screen(
    board, watch, show
):
    with watch(port=board.port, fetuses=2) as monitor:
        page = show(monitor)
        expect(page.locator(".bpm")).to_have_text(["78", "138", "151"])
        expect(page.locator("#fetus1 .percent")).to_have_text("quality 90%")
        expect(page.locator("#electrodes .contact")).to_have_text(["✓ good"] * 5)
        expect(page.locator("dd")).to_have_text(["off", "31%", "280 of 440 kB", "0", "0"])
        page.wait_for_function("() => document.getElementById('waves').dataset.drawnS > 20")
        assert np.isfinite(pen_rows(page, "#waves")[62:]).sum() > 100
        size = page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]")
        assert size == [1280, 640]


def test_a_number_goes_blank_and_the_page_says_why(board, monitor, show):
    page = show(monitor)
    board.bpm["fetus1"], board.detached_mask = None, 0b0100
    expect(page.locator("#fetus1 .reason")).to_have_text("No signal")
    expect(page.locator(".bpm")).to_have_text(["78", BLANK])
    expect(page.get_by_role("alert")).to_contain_text("Electrode 3 is off")
    expect(page.locator("#electrodes .contact").nth(2)).to_have_text("✕ off")
    board.unplug()
    expect(page.locator("#mother .reason")).to_have_text("No link to the belt")
    expect(page.locator(".bpm")).to_have_text([BLANK, BLANK])


def test_rates_from_the_belts_log_appear_on_the_strip(board, monitor, show):
    page = show(monitor)
    page.keyboard.press("Home")
    wait_for_bpm(page, slice(3, 6), 50, 210, lambda bpm: np.allclose(bpm, 138, atol=3))
    # A log tells of the past. Live rates that came later would overwrite it.
    monitor.until("rate", lambda rate: rate["time_s"] > 20)
    with monitor._changed:
        monitor._gaps.fill = lambda _: [Rate(n / 4, "fetus1", 170, 1, "ok") for n in range(80)]
        monitor._fill(None)
    wait_for_bpm(page, slice(3, 6), 50, 210, lambda bpm: np.allclose(bpm, 170, atol=3))


def test_no_number_outlives_a_monitor_that_freezes_or_ends(board, watch, show):
    with watch(port=board.port) as monitor:
        page = show(monitor)
        with monitor._changed:  # every thread that could send now waits
            expect(page.locator("#fetus1 .reason")).to_have_text("No link to the monitor")
            expect(page.locator(".bpm")).to_have_text([BLANK, BLANK])
        expect(page.locator("#fetus1 .bpm")).to_have_text("138")
    expect(page.locator("#link")).to_have_text("Ended")
    expect(page.locator(".bpm")).to_have_text([BLANK, BLANK])


def test_the_strip_scrolls_back_by_keyboard_to_rates_and_gaps_from_before_it_opened(
    board, monitor, show
):
    board.speed = 500
    for bpm, until_s in ((100, 200), (None, 400), (138, 1250)):
        board.bpm["fetus1"] = bpm
        monitor.until("rate", lambda rate, until_s=until_s: rate["time_s"] > until_s)
    board.speed = 2
    page = show(monitor)
    wait_for_bpm(
        page, slice(0, 400), 50, 210, lambda bpm: np.isclose(bpm, 100, atol=1.5).sum() > 50
    )
    page.keyboard.press("p")
    expect(page.locator("#paper")).to_have_text("Paper: 3 cm/min")
    wait_for_bpm(page, slice(2, 800), 30, 240, lambda bpm: np.allclose(bpm, 138, atol=1.5))

    page.keyboard.press("Home")
    expect(page.locator("#follow")).to_have_attribute("aria-pressed", "false")
    pixels_per_s = (page.locator("#strip").evaluate("(c) => c.height") - 34) / 7 * 3 / 60
    times_s, sent = read_recording(monitor.folder).results().rate_trace()
    expected = sent[np.searchsorted(times_s, np.arange(800) / pixels_per_s)]
    assert np.isnan(expected).sum() > 100

    def is_as_sent(bpm):
        return np.mean(np.isclose(bpm, expected, atol=1.5, equal_nan=True)) > 0.98

    wait_for_bpm(page, slice(0, 800), 30, 240, is_as_sent)
    page.keyboard.press("End")
    expect(page.locator("#follow")).to_have_attribute("aria-pressed", "true")


def test_an_event_is_marked_from_the_keyboard_and_its_note_stays_text(monitor, show):
    page, note = show(monitor), "<img src=x> sleeps"
    page.keyboard.press("n")
    page.keyboard.type(note)
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_have_text(f"Marked: {note}")
    page.keyboard.press("Escape")
    page.keyboard.press("e")
    expect(page.get_by_role("status")).to_have_text("Marked")
    assert [event.text for event in read_recording(monitor.folder).events] == [note, ""]
    assert page.locator("img").count() == 0


def test_beats_sound_in_their_rhythm_only_once_that_is_turned_on(board, monitor, show):
    board.speed = 1
    page = show(monitor)
    page.evaluate("""() => {
        window.blipsS = [];
        OscillatorNode.prototype.start = (atS) => blipsS.push(atS);
        OscillatorNode.prototype.stop = () => {};
    }""")
    page.wait_for_timeout(1500)
    assert page.evaluate("blipsS") == []
    page.keyboard.press("s")
    page.wait_for_function("() => blipsS.length > 7")
    assert np.median(np.diff(page.evaluate("blipsS"))) == pytest.approx(60 / 138, abs=0.04)


def test_contractions_are_drawn_under_the_rates_from_before_it_opened_and_as_they_come(
    board, monitor, show
):
    board.speed = 100
    monitor.until("contraction")
    page = show(monitor)
    monitor.until("contraction", lambda event: event["peak_s"] > 280)
    board.speed = 1
    expect(page.locator("#uterus")).to_have_attribute("aria-label", re.compile(r": [34]$"))
    rows = pen_rows(page, "#uterus", "red > 150 && green < 140")[38:]
    pixels_per_s = (page.locator("#strip").evaluate("(c) => c.height") - 34) / 8 / 60
    peaks, rests = (
        rows[np.rint(pixels_per_s * np.array(s)).astype(int)] for s in ([60, 180, 300], [120, 240])
    )
    assert peaks.max() < rests.min() - 15


def test_the_page_shows_each_electrodes_hearing_and_why_there_is_no_rate(board, monitor, show):
    page = show(monitor)
    board.hearing = [HearingItem(1, 0, 1, levels([8, 1, 0, 3]))]
    expect(page.locator("#electrodes .hears")).to_have_text(["4.0×", "0.5×", "", "1.5×", ""])
    expect(page.locator("#fetus1 .reason")).to_have_text("Irregular rhythm")
    board.bpm["fetus1"] = None
    board.hearing = [HearingItem(1, REASON_NAMES.index("muscle"), 0, bytes(8))]
    expect(page.locator("#fetus1 .reason")).to_have_text(explain("muscle").text)
    expect(page.locator("#notices")).to_contain_text(explain("muscle").remedy)
    card, words = (page.locator(part).bounding_box() for part in ("#fetus1", "#fetus1 .reason"))
    assert words["y"] + words["height"] <= card["y"] + card["height"]
    expect(page.locator("#electrodes .hears span")).to_have_count(0)
