"""The page, in real Chromium."""

import itertools
import re
import threading
import time

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy import signal

from fetalbelt.analysis._dawes_redman import dawes_redman
from fetalbelt.plots.style import HEART_COLOURS
from fetalbelt.recording import read_recording
from fetalbelt.recording.reasons import explain
from fetalbelt.recording.results import Rate
from shared_spec.constants import REASON_NAMES
from shared_spec.messages import HearingItem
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


@pytest.fixture
def show(open_page):
    def show(monitor):
        page = open_page(monitor.url)
        expect(page.locator("#fetus1 .bpm")).to_have_text("138")
        return page

    return show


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
        expect(page.locator("dd")).to_have_text(["off", "–", "–", "31%", "280 of 440 kB", "0", "0"])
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


def pictures(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.locator("#strip, #uterus, #waves").evaluate_all(
        "(all) => all.map((c) => c.toDataURL())"
    )


def read_times_s(page):
    found = re.findall(r"(\d+):(\d\d):(\d\d\.\d{3})", page.locator("#readout").inner_text())
    return [3600 * int(hours) + 60 * int(minutes) + float(rest) for hours, minutes, rest in found]


def drag(page, canvas, from_x, to_x):
    box = page.locator(canvas).bounding_box()
    page.mouse.move(box["x"] + from_x, box["y"] + box["height"] - 25)
    page.mouse.down()
    page.mouse.move(box["x"] + to_x, box["y"] + box["height"] - 25)
    page.mouse.up()


def test_a_pause_holds_the_plots_but_not_the_recording_or_the_numbers(board, monitor, show):
    page = show(monitor)
    page.wait_for_function("() => document.getElementById('waves').dataset.drawnS > 20")
    page.get_by_role("button", name="Pause").dblclick()
    expect(page.locator("#held")).to_contain_text("Paused at")
    held, paused_s = pictures(page), monitor._recorder.duration_s
    board.bpm["fetus1"], board.speed = 170, 30
    monitor.until("rate", lambda rate: rate["time_s"] > paused_s + 30)
    board.speed = 1
    expect(page.locator("#fetus1 .bpm")).to_have_text("170")
    assert pictures(page) == held

    page.keyboard.press("c")
    expect(page.locator("#readout")).to_contain_text(" ms = ")
    beats_s, legs_s = read_recording(monitor.folder).results().beat_times_s(), read_times_s(page)
    assert beats_s[np.searchsorted(beats_s, legs_s[0] - 0.001) :][:2] == pytest.approx(legs_s)
    interval_s = legs_s[1] - legs_s[0]
    expect(page.locator("#readout")).to_contain_text(
        f"{1000 * interval_s:.0f} ms = {60 / interval_s:.1f} bpm"
    )

    page.keyboard.press(" ")
    expect(page.locator("#held")).to_be_hidden()
    wait_for_bpm(page, slice(0, 400), 50, 210, lambda bpm: np.isclose(bpm, 170, atol=2).sum() > 5)


def test_a_click_on_the_strip_shows_that_moments_signals_and_a_drag_measures(board, monitor, show):
    board.speed = 100
    monitor.until("rate", lambda rate: rate["time_s"] > 130)
    board.speed = 1
    page = show(monitor)
    page.keyboard.press("p")
    pictures(page)
    pixels_per_s = (page.locator("#strip").evaluate("(c) => c.height") - 34) / 7 * 3 / 60
    with page.expect_response(re.compile("signals")) as answer:
        page.locator("#strip").click(position={"x": 38 + 40 * pixels_per_s, "y": 150})
    recording, signals = read_recording(monitor.folder), answer.value.json()
    span = slice(signals["first_sample"], signals["first_sample"] + 5000)
    assert span.start / 500 + 5 == pytest.approx(40, abs=1)
    assert signals["uv"]["fetus1"] == pytest.approx(recording.fetal_ecg_uv()[span], abs=0.051)
    qrs_band = signal.butter(4, (8, 30), "bandpass", fs=500, output="sos")
    for lead, raw_uv in zip("1234", recording.samples_uv[span].T, strict=True):
        both_uv = signal.sosfiltfilt(qrs_band, [signals["uv"][lead], raw_uv])
        assert np.corrcoef(both_uv[:, 250:-250])[0, 1] > 0.99
    beats = recording.results().beat_times_s() * 500
    count = np.sum((span.start <= beats) & (beats <= span.stop))
    expect(page.locator("#waves")).to_have_attribute("aria-label", re.compile(f" {count} beats of"))
    assert np.isfinite(pen_rows(page, "#waves")[62:]).sum() > 700

    drag(page, "#strip", 38 + 30 * pixels_per_s, 38 + 90 * pixels_per_s)
    expect(page.locator("#readout")).to_contain_text("Fetus 1 138 → 138")
    assert read_times_s(page) == pytest.approx([30, 90], abs=1)
    page.keyboard.press("l")
    expect(page.locator("#waves")).to_have_attribute("aria-label", re.compile("^The abdominal"))


def test_the_whole_strip_can_be_read_after_the_end_and_what_never_came_is_no_loss(
    board, watch, show
):
    with watch(port=board.port) as monitor:
        board.speed = 500
        monitor.until("rate", lambda rate: rate["time_s"] > 700)
        board.speed = 1
        page = show(monitor)
        page.keyboard.press("p")
        wait_for_bpm(page, slice(2, 800), 30, 240, lambda bpm: np.allclose(bpm, 138, atol=1.5))
    expect(page.locator("#link")).to_have_text("Ended")
    for key in ("Home", "l", "Home"):
        page.keyboard.press(key)
        wait_for_bpm(page, slice(9, 800), 30, 240, lambda bpm: np.allclose(bpm, 138, atol=1.5))
    page.locator("#strip").click()
    expect(page.locator("#waves")).to_have_attribute("aria-label", re.compile("fetalbelt view"))


def test_rates_that_could_not_be_fetched_are_called_so_and_fetched_again(monitor, show):
    page = show(monitor)
    monitor.until("rate", lambda rate: rate["time_s"] > 20)
    page.route("**/history*", lambda route: route.abort())
    page.reload()
    expect(page.locator("#strip")).to_have_attribute("aria-label", re.compile("not loaded"))
    page.unroute("**/history*")
    wait_for_bpm(page, slice(3, 6), 50, 210, lambda bpm: np.allclose(bpm, 138, atol=3))
    expect(page.locator("#strip")).not_to_have_attribute("aria-label", re.compile("not loaded"))


def notes(monitor):
    return [event.text for event in read_recording(monitor.folder).events]


def test_a_second_press_stores_no_second_event_and_the_keys_work_on(board, monitor, show):
    board.speed, page = 1, show(monitor)
    page.locator("#note").fill("clicked")
    page.get_by_role("button", name="Mark event").dblclick(delay=150)
    expect(page.get_by_role("status")).to_have_text("Marked: clicked")

    is_free, add_event = threading.Event(), monitor._recorder.add_event
    monitor._recorder.add_event = lambda *event: is_free.wait(30) and add_event(*event)
    page.locator("#note").fill("entered")
    for _ in range(2):
        page.locator("#note").press("Enter")
        page.wait_for_timeout(800)
    is_free.set()
    expect(page.get_by_role("status")).to_have_text("Marked: entered")
    page.keyboard.press("p")
    expect(page.locator("#paper")).to_have_text("Paper: 3 cm/min")
    page.keyboard.type("ee", delay=100)
    expect(page.get_by_role("status")).to_have_text("Marked")
    assert notes(monitor) == ["clicked", "entered", ""]

    page.locator("#note").fill("x" * 121)
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("at most 120")
    expect(page.locator("#note")).to_have_value("x" * 121)


def test_close_events_do_not_overprint_and_can_be_read_edited_and_removed(board, monitor, show):
    board.speed, page = 1, show(monitor)
    long = (
        "she turns on her left side 👩‍👩‍👧 and the belt is tightened again, <b>a little</b> lower"
    )
    texts = ["one", "two", "three", long, "five", "six"]
    for text in texts:
        monitor.mark(text)
    labels = page.locator("#marks button")
    expect(labels).to_have_text(["six", "five", long, "+2 three"])
    boxes = [label.bounding_box() for label in labels.all()]
    assert all(abs(a["y"] - b["y"]) >= a["height"] for a, b in itertools.combinations(boxes, 2))

    labels.nth(2).click()
    rows = page.locator("#event-list li")
    expect(rows.locator(".text")).to_have_text(texts)
    assert rows.locator(".text").nth(3).evaluate("(text) => text.scrollWidth <= text.clientWidth")
    rows.nth(0).get_by_role("button", name="Remove").dblclick(delay=200)
    expect(rows).to_have_count(5)
    rows.nth(0).get_by_role("button", name="Edit").click()
    page.keyboard.type(" seels", delay=5)  # these letters are keys too
    page.keyboard.press("Enter")
    expect(rows.first.locator(".text")).to_have_text("two seels")
    assert notes(monitor) == ["two seels", *texts[2:]]
    page.reload()
    expect(rows.locator(".text")).to_have_text(notes(monitor))


def test_the_criteria_come_at_ten_minutes_as_in_the_report_and_give_no_verdict(board, watch, show):
    with watch(port=board.port, fetuses=2) as monitor:
        board.speed = 500
        event = monitor.until("criteria", lambda event: len(event["hearts"]) == 2)
        board.speed = 1
        page = show(monitor)
        page.keyboard.press("d")
        expect(page.locator("#criteria caption")).to_contain_text(["Fetus 1", "Fetus 2"])
        signs = page.locator("#criteria table").first.locator("td:last-child").all_inner_texts()
        assert not re.search(r"\bmet\b", page.locator("body").inner_text())
        assert page.locator("#fetus2").evaluate("(card) => getComputedStyle(card).color") == (
            "rgb({}, {}, {})".format(*bytes.fromhex(HEART_COLOURS["fetus2"][1:]))
        )
    results = read_recording(monitor.folder).results()
    (times_s, bpm), beats_s = results.rate_trace(), results.beat_times_s()
    minute, criteria = dawes_redman(bpm, beats_s - times_s[0], is_twin=True).checks[0]
    assert event["hearts"]["fetus1"]["checks"][0] == {"minute": minute, **criteria}
    assert signs == ["10", *({True: "✓", False: "✕", None: "?"}[one] for one in criteria.values())]
