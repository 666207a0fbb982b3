import numpy as np
import pytest
import wfdb

from fetalbelt.errors import InputError
from fetalbelt.records.labels import Labels, find_labels, read_labels, write_labels


def test_wfdb_annotations_give_beats_only(tmp_path):
    samples, symbols = np.array([250, 300, 500]), ["N", "~", "V"]
    wfdb.wrann("r", "qrs", samples, symbols, fs=250, write_dir=str(tmp_path))
    labels = read_labels(tmp_path / "r.qrs", heart="mother")
    assert labels.beat_times_s["mother"].tolist() == [1.0, 2.0]


def test_a_damaged_definition_is_refused_and_does_not_hang(tmp_path):
    wfdb.wrann("r", "qrs", np.array([250, 500]), ["N", "N"], fs=250, write_dir=str(tmp_path))
    path = tmp_path / "r.qrs"
    path.write_bytes(path.read_bytes().replace(b"time", b"lime"))
    with pytest.raises(InputError, match="damaged"):
        read_labels(path)


def test_the_rate_of_sample_numbers_is_never_guessed(tmp_path):
    for name in ("a.fqrs.txt", "a.txt"):
        (tmp_path / name).write_text("500\n1000\n")
    assert read_labels(tmp_path / "a.fqrs.txt").beat_times_s["fetus1"].tolist() == [0.5, 1.0]
    assert read_labels(tmp_path / "a.txt", rate_hz=500).beat_times_s["fetus1"].tolist() == [1, 2]
    with pytest.raises(InputError, match="--label-rate"):
        read_labels(tmp_path / "a.txt")


def test_a_table_of_times_alone_is_one_hearts(tmp_path):
    (tmp_path / "a.csv").write_text("time_s\n0.9\n0.5\n")
    assert read_labels(tmp_path / "a.csv", heart="mother").beat_times_s["mother"].tolist() == [
        0.5,
        0.9,
    ]


def test_written_labels_are_found_beside_their_record(tmp_path):
    beats = {"fetus1": np.array([0.5, 1.0]), "fetus2": np.array([0.75])}
    write_labels(tmp_path / "r.labels.csv", Labels(beats, ((0, 0.1),), {"fetus2": ((2, 3),)}))
    labels = read_labels(find_labels(tmp_path / "r.edf"))
    np.testing.assert_equal(labels.beat_times_s, beats)
    assert [labels.excluded_for(heart) for heart in beats] == [((0, 0.1),), ((0, 0.1), (2, 3))]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.fqrs.txt", "0.5\n0.9\n", "whole sample number"),
        ("a.fqrs.txt", "", "no beats"),
        ("a.qrs", "hello\n", "not a label file"),
        ("a.edf", "\0\0", "not a label file"),
    ],
)
def test_what_is_no_label_file_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_labels(tmp_path / name)


def test_only_r10_has_spans_left_out(data_dir):
    folder = data_dir / "adfecgdb"
    assert read_labels(folder / "r10.edf.qrs").excluded_s == ((187, 191), (202, 211))
    assert read_labels(folder / "r01.edf.qrs").excluded_s == ()


def test_a_time_column_may_be_named_as_people_write_it(tmp_path):
    (tmp_path / "beats.csv").write_text("Time (s),Heart\n0.5,mother\n")
    assert read_labels(tmp_path / "beats.csv").beat_times_s["mother"].tolist() == [0.5]


def test_a_label_rate_that_is_no_number_is_refused(tmp_path):
    (tmp_path / "beats.txt").write_text("500\n")
    with pytest.raises(InputError, match="above 0 Hz"):
        read_labels(tmp_path / "beats.txt", rate_hz=float("nan"))
