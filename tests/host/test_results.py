import pytest

from fetalbelt.errors import InputError
from fetalbelt.recording.results import (
    Beat,
    Rate,
    Results,
    ResultsWriter,
    prepare_folder,
    read_results,
    write_results,
)

RESULTS = Results(
    [Beat(0.5124, "mother", 0.9, 3.0), Beat(0.7, "fetus1", 0.25)],
    [Rate(0.0, "fetus1", None, 0.0, "starting", 3.0), Rate(0.25, "fetus1", 140.25, 0.8, "ok")],
    {"canceller": "pftab"},
)


def test_results_come_back_as_they_were_written(tmp_path):
    write_results(tmp_path / "new", RESULTS)
    assert read_results(tmp_path / "new") == RESULTS


def test_files_have_the_published_columns_and_a_blank_rate_is_empty(tmp_path):
    write_results(tmp_path, RESULTS)
    assert (tmp_path / "beats.csv").read_text().startswith("time_s,heart,quality,reported_s\n")
    header, blank, _ = (tmp_path / "rates.csv").read_text().splitlines()
    assert header.startswith("time_s,heart,bpm,quality")
    assert blank.startswith("0.000,fetus1,,")


def test_a_row_can_be_read_before_the_writer_closes(tmp_path):
    with ResultsWriter(tmp_path) as writer:
        writer.add_beat(RESULTS.beats[0])
        assert read_results(tmp_path).beats == RESULTS.beats[:1]


def test_results_are_replaced_only_on_request_and_other_files_stay(tmp_path):
    write_results(tmp_path, RESULTS)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        prepare_folder(tmp_path)
    with pytest.raises(InputError, match="already exists"):
        write_results(tmp_path, Results([], []))
    assert read_results(tmp_path) == RESULTS
    prepare_folder(tmp_path, overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_beats_saved_again_by_a_spreadsheet_still_open(tmp_path):
    (tmp_path / "beats.csv").write_text("Heart;Time_s;note\r\nFetus1;1,25;x\r\n", "utf-16")
    assert read_results(tmp_path).beat_times_s().tolist() == [1.25]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("beats.csv", "time_s,heart\n1,fetus1\nnan,fetus1\n", "line 3"),
        ("beats.csv", "time_s,heart\n1,uncle\n", "uncle"),
        ("beats.csv", "time_s,heart\n#VALUE!,fetus1\n", "not a plain number"),
        ("beats.csv", "", "no header row"),
        ("summary.json", "{", "not valid JSON"),
        ("summary.json", '{"results_version": 99}', "Update fetalbelt"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, name, text, message):
    write_results(tmp_path, RESULTS)
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_results(tmp_path)


def test_results_show_as_a_line_for_each_heart():
    beats = [Beat(at, heart, 1) for at in range(500) for heart in ("mother", "fetus1")]
    rates = [Rate(at, "fetus1", 140 if at % 4 else None, 1, "ok") for at in range(1000)]
    assert repr(Results(beats, rates, {"record": "r01"})).splitlines() == [
        "<Results of 'r01'",
        "  fetus1: 500 beats, median 140 bpm, shown 75% of the time",
        "  mother: 500 beats, no rate>",
    ]
