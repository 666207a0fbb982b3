"""The time worn, the time of day, a span, and whose recording it is."""

import json
import shutil

import pytest
from click.testing import CliRunner

from fetalbelt import FetalbeltError, describe, details, write_report
from fetalbelt.cli.app import cli
from fetalbelt.recording._corrections import Corrections, write_corrections
from fetalbelt.recording.results import Hearing, Rate, Results, prepare_folder, write_results

HEARD, NO_FETUS, SILENT = (80, 140, 0), (80, 0, 0), (0, 0, 0)
ON_THE_TABLE, NO_REFERENCE = (0, 0, 0x83), (0, 0, 0x80)


def times_of(folder, **options):
    measures = describe(folder, **options).measures()
    times_s = [measures[f"{kind}_s"] for kind in ("worn", "not_worn", "not_recorded")]
    return *times_s, measures["hearts"]["fetus1"]["signal_loss_percent"]


@pytest.mark.parametrize(
    ("middle", "expected"),
    [
        ([ON_THE_TABLE] * 20, (60, 20, 0, 0)),
        ([SILENT] * 40, (60, 40, 0, 0)),
        ([SILENT] * 20, (80, 0, 0, 25)),
        ([NO_FETUS] * 40, (100, 0, 0, 40)),
        ([NO_REFERENCE] * 40, (100, 0, 0, 40)),
        ([None] * 40, (60, 0, 40, 40)),
        ([ON_THE_TABLE] * 10 + [None] * 30, (60, 10, 30, 0)),
    ],
    ids=["off", "no heart", "briefly none", "no fetus", "one off", "no link", "off, then no link"],
)
def test_signal_loss_is_of_the_time_worn(watched, tmp_path, middle, expected):
    assert times_of(watched(tmp_path, [HEARD] * 30 + middle + [HEARD] * 30)) == expected


def test_noise_that_hides_both_hearts_is_a_loss(tmp_path):
    hearts = {"mother": 80, "fetus1": 140}
    rates = [
        Rate(n / 4, h, hearts[h] if n < 240 else None, 1, "ok") for n in range(480) for h in hearts
    ]
    noisy = Hearing(60, "mother", "movement", False, (None,) * 4, (None,) * 4)
    write_results(tmp_path, Results([], rates, {}, [noisy]))
    assert times_of(tmp_path) == (120, 0, 0, 50)


@pytest.mark.parametrize("sign", [{"events": [(100, "the cable came out")]}, {"watched_s": 100}])
def test_a_link_that_is_lost_for_good_counts_until_the_end(watched, tmp_path, sign):
    folder = watched(tmp_path, [HEARD] * 60, **sign)
    assert times_of(folder) == (60, 0, 40, 40)
    assert describe(folder).measures()["duration_s"] == 100


@pytest.fixture(scope="module")
def dated(watched, tmp_path_factory):
    seconds = [HEARD] * 240 + [(80, 120, 0)] * 90 + [NO_FETUS] * 30 + [HEARD] * 60
    folder = watched(tmp_path_factory.mktemp("dated"), seconds, [(10, "early"), (300, "inside")])
    details(folder, zone="Europe/Prague")
    return folder


@pytest.mark.parametrize(
    ("start", "stop"),
    [
        (240, 360.0),
        ("4m", "0:06:00"),
        ("+0:04:00", "5m60s"),
        ("1:59", "03:01"),
        ("T01:59:00", "2026-03-29 03:01"),
        ("00:59Z", "2026-03-29T01:01:00+00:00"),
    ],
)
def test_a_span_is_elapsed_or_clock_time_even_as_summer_time_begins(dated, start, stop):
    measures = describe(dated, start=start, stop=stop).measures()
    fetus = measures["hearts"]["fetus1"]
    assert (measures["from_s"], measures["duration_s"]) == (240, 120)
    assert (fetus["median_bpm"], fetus["signal_loss_percent"]) == (120, 25)
    assert (fetus["signal_loss_spans_s"], fetus["no_rate_s"]) == ([(330, 360)], {"no_signal": 30})
    assert [event.text for event in measures["events"]] == ["inside"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--from", "soon"], "is not a time"),
        (["--from", "-5"], "is not a time"),
        (["--from", "3m", "--to", "1m"], "is not after"),
        (["--from", "2h"], "outside the recording"),
        (["--from", "14:30"], "01:55:00 CET (UTC+01:00)"),
        (["--gestation-weeks", "32+9"], "as 32+4"),
        (["--zone", "../Mars"], "no time zone"),
        (["--corrected"], "no corrections"),
        (["--beside-offset", "3"], "needs a trace"),
    ],
)
def test_a_wrong_option_is_explained(dated, options, cause):
    result = CliRunner().invoke(cli, ["report", str(dated), *options])
    assert (result.exit_code, cause in result.stderr) == (2, True), result.output


def test_a_time_with_two_readings_is_refused(tmp_path):
    rates = [Rate(n / 4, "fetus1", 140, 1, "ok") for n in range(2400)]
    write_results(tmp_path, Results([], rates, {"record_started": "2024-01-01T00:02:00"}))
    with pytest.raises(FetalbeltError, match=r"\+0:03:00 or \+0:05:00"):
        describe(tmp_path, start="0:05:00")


def test_the_report_gives_the_time_of_day_with_its_zone(dated):
    html = write_report(describe(dated)).read_text("utf-8")
    assert "Began 2026-03-29 01:55:00 CET (UTC+01:00)" in html
    assert all(f">{time}</text>" in html for time in ("01:59:00", "03:01:00"))
    assert "0:05:00&nbsp;(03:00:00)" in html


def test_details_are_corrected_beside_the_samples_and_go_with_the_results(dated, tmp_path):
    folder = shutil.copytree(dated, tmp_path / "copy")
    before = (folder / "recording.fbr").read_bytes()
    for options in (
        ["--participant", "P7", "--visit", "1"],
        ["--gestation-weeks", "31+6", "--visit", ""],
    ):
        shown = CliRunner().invoke(cli, ["details", str(folder), "--json", *options]).stdout
    expected = {"participant": "P7", "visit": None, "gestation_weeks": 31.857}
    assert json.loads(shown) == expected | {"zone": "Europe/Prague"}
    assert expected.items() <= describe(folder).measures().items()
    assert describe(folder, gestation_weeks=33).gestation_weeks == 33
    assert (folder / "recording.fbr").read_bytes() == before
    assert not any(details(prepare_folder(folder, overwrite=True)))


@pytest.mark.parametrize("text", ["[1]", "{", '{"details_version": 2}', '{"gestation_weeks": 3}'])
def test_damaged_or_later_details_are_named(watched, tmp_path, text):
    (watched(tmp_path, [HEARD]) / "details.json").write_text(text)
    with pytest.raises(FetalbeltError, match=r"details\.json"):
        describe(tmp_path)


def test_corrections_are_used_only_when_asked_for(watched, tmp_path):
    write_corrections(watched(tmp_path, [HEARD] * 100), Corrections(artefacts_s=[(20.1, 45.1)]))
    assert (times_of(tmp_path)[3], times_of(tmp_path, corrected=True)[3]) == (0, 25)
    assert "made by hand" in write_report(describe(tmp_path, corrected=True)).read_text("utf-8")
