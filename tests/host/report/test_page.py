"""The report in real Chromium, on a narrow screen and on paper."""

import colorsys
import os
import re
from importlib.resources import files
from itertools import combinations

import pytest

from fetalbelt import describe, details, study, write_report
from fetalbelt.plots.style import HEART_COLOURS
from tools.chromium import chromium, find_chromium

NOTE = "turned on her side, as the belt pressed on her hip 👩‍👩‍👧 " + "x" * 150
CODE = 'P"7</style>\\'
BOXES = """(texts) => texts.map((text) => text.getBoundingClientRect().toJSON())"""


@pytest.fixture(scope="module")
def folder(watched, wandering_bpm, tmp_path_factory):
    seconds = [(80, bpm, (bpm - 25) * (n // 60 != 3), 0) for n, bpm in enumerate(wandering_bpm)]
    events = [(100, NOTE), (105, "b"), (112, "c"), (119, "d"), (400, "e"), (959, "f")]
    folder = watched(tmp_path_factory.mktemp("a-long-name-" * 8), seconds, events)
    details(folder, participant=CODE, zone="UTC")
    return folder


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs a browser")
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def page(browser, folder):
    page = browser.new_page(viewport={"width": 600, "height": 800})
    page.goto(write_report(describe(folder)).as_uri())
    return page


def test_neither_a_report_nor_a_study_scrolls_sideways_at_600_px(page, browser, folder, tmp_path):
    other = browser.new_page(viewport=page.viewport_size)
    other.goto(study(folder, tmp_path).page.as_uri())
    assert [one.evaluate("document.documentElement.scrollWidth") for one in (page, other)] == [
        600
    ] * 2
    other.locator("circle").first.click()
    assert CODE in other.locator("body").inner_text()


def test_close_events_share_a_label_and_each_note_is_whole(page):
    labels = page.locator(".strip").first.locator("text")
    assert page.locator(".mark").all_text_contents()[:3] == ["1–4", "5", "6"]
    for one, other in combinations(labels.evaluate_all(BOXES), 2):
        across = min(one["right"], other["right"]) - max(one["left"], other["left"])
        down = min(one["bottom"], other["bottom"]) - max(one["top"], other["top"])
        assert min(across, down) < 2  # a line's box is taller than its letters
    assert page.locator("#events td").first.inner_text() == NOTE


def test_each_twin_s_baseline_and_loss_has_its_colour_and_its_name(page):
    strip, strokes = (
        page.locator(".strip").first,
        "(all) => all.map((p) => p.getAttribute('stroke'))",
    )
    first, second = HEART_COLOURS["fetus1"], HEART_COLOURS["fetus2"]
    assert strip.locator(".baseline").evaluate_all(strokes) == [first, second]
    assert strip.locator(".loss").evaluate_all(strokes) == [second]
    assert strip.locator(f"text[fill='{second}']").text_content() == "Loss 2"
    assert "baseline of fetus 2" in page.locator("body").inner_text()


@pytest.mark.parametrize("heart", HEART_COLOURS)
def test_a_heart_has_the_hue_that_it_has_on_the_monitor_s_page(heart):
    css = (files("fetalbelt.monitor") / "static/monitor.css").read_text("utf-8")
    colours = re.search(rf"--{heart}: (#\w+)", css)[1], HEART_COLOURS[heart]
    hues = [colorsys.rgb_to_hsv(*bytes.fromhex(colour[1:]))[0] for colour in colours]
    assert hues[0] == pytest.approx(hues[1], abs=0.02)


def test_each_printed_page_has_the_name_the_date_and_its_number(page):
    margins = page.evaluate(
        "[...document.styleSheets[0].cssRules[0].cssRules].map((rule) => rule.style.content)"
    )
    name, date, _, number = margins
    assert name.startswith('"a-long-name-')
    assert name.endswith(r': P\"7</style>\\"')
    assert (date, "counter(page)" in number) == ('"2026-03-29 00:55:00 UTC"', True)
