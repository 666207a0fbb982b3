import edfio
import numpy as np
import pyedflib
import pytest
import wfdb

from fetalbelt.errors import InputError
from fetalbelt.loading import read_record
from fetalbelt.records import Record, read_lead

NAMES = ["AECG1", "AECG2", "AECG3"]
TONES_HZ = np.array([7.0, 23.0, 41.0])
INSIDE = slice(50, -50)


def tones_uv(rate_hz, duration_s=4):
    times_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    return 100 * np.sin(2 * np.pi * np.outer(times_s, TONES_HZ))


def write_edf(path, names=NAMES, rates_hz=(1000, 1000, 1000), unit="uV", per_uv=1.0):
    signals = [
        edfio.EdfSignal(tones_uv(rate)[:, i] * per_uv, rate, label=name, physical_dimension=unit)
        for i, (name, rate) in enumerate(zip(names, rates_hz, strict=True))
    ]
    edfio.Edf(signals).write(path)
    return path


def write_wfdb(folder):
    samples_mv = tones_uv(1000) / 1000
    wfdb.wrsamp("w", 1000, ["mV"] * 3, NAMES, samples_mv, fmt=["16"] * 3, write_dir=str(folder))
    return folder / "w.hea"


def csv_lines():
    rows = np.column_stack([np.arange(4000) / 1000, tones_uv(1000)])
    header = ["'Elapsed time','AECG1','AECG2','AECG3'", "'seconds','uV','uV','uV'"]
    return header + [",".join(f"{value:.3f}" for value in row) for row in rows]


def write_csv(path, lines, encoding="utf-8"):
    path.write_text("\n".join(lines) + "\n", encoding=encoding)
    return path


def assert_holds_the_tones(record):
    assert record.channel_names == tuple(NAMES)
    assert record.samples_uv.shape == (record.sample_count, 3) == (2000, 3)
    np.testing.assert_allclose(record.samples_uv[INSIDE], tones_uv(500)[INSIDE], atol=0.05)


@pytest.mark.parametrize(("unit", "per_uv"), [("uV", 1), ("mV", 1e-3), ("V", 1e-6)])
def test_edf_is_read_in_microvolts_with_no_delay(tmp_path, unit, per_uv):
    assert_holds_the_tones(read_record(write_edf(tmp_path / "r.edf", unit=unit, per_uv=per_uv)))


def test_edf_channels_may_differ_in_rate(tmp_path):
    assert_holds_the_tones(read_record(write_edf(tmp_path / "r.EDF", rates_hz=(250, 500, 2048))))


@pytest.mark.parametrize("name", ["w", "w.hea", "w.dat"])
def test_wfdb_is_found_by_any_of_its_names(tmp_path, name):
    write_wfdb(tmp_path)
    assert_holds_the_tones(read_record(tmp_path / name))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("separators", [",.", ";,", "\t."])
def test_csv_is_read_however_it_was_saved(tmp_path, encoding, separators):
    table = str.maketrans(",.", separators)
    lines = ["Ward 3", "", *(line.translate(table).replace("uV", "µV") for line in csv_lines())]
    assert_holds_the_tones(read_record(write_csv(tmp_path / "r.csv", lines, encoding)))


def test_a_dash_in_a_csv_is_a_missing_sample(tmp_path):
    lines = csv_lines()
    time, _, *others = lines[1002].split(",")
    lines[1002] = ",".join([time, "-", *others])
    assert_holds_the_tones(read_record(write_csv(tmp_path / "r.csv", lines)))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda lines: lines[:100] + lines[101:], "not evenly spaced"),
        (lambda lines: [*lines[:9], "0.007,1,x,3", *lines[10:]], "line 10"),
        (lambda lines: [*lines[:9], "0.007,1", *lines[10:]], "line 10: 2 cells"),
        (lambda lines: [line.partition(",")[2] for line in lines], "sampling rate is unknown"),
        (lambda lines: lines[2:], "no unit.*--unit"),
        (lambda lines: lines[:3], "one sample"),
        (lambda lines: [], "row of numbers for each sample"),
    ],
)
def test_a_bad_csv_is_refused_with_its_cause(tmp_path, damage, message):
    path = write_csv(tmp_path / "r.csv", damage(csv_lines()))
    with pytest.raises(InputError, match=message):
        read_record(path).samples_uv  # noqa: B018


@pytest.mark.parametrize("name", ["r.edf", "r.hea", "r.csv", "r.png"])
def test_a_file_of_another_kind_is_refused_by_name(tmp_path, name):
    (tmp_path / name).write_bytes(np.random.default_rng(0).bytes(5000))
    with pytest.raises(InputError, match=name):
        read_record(tmp_path / name)


@pytest.mark.parametrize("other", ["Direct_1", "Thorax_1", "v2"])
def test_other_leads_are_taken_only_when_named(tmp_path, other):
    path = write_edf(tmp_path / "r.edf", names=[other, "Abdomen_1", "Abdomen_2"])
    assert read_record(path).channel_names == ("Abdomen_1", "Abdomen_2")
    named = read_record(path, f"abdomen_2, {other}")
    assert named.channel_names == ("Abdomen_2", other)
    np.testing.assert_allclose(named.samples_uv[INSIDE], tones_uv(500)[INSIDE, [2, 0]], atol=0.05)
    np.testing.assert_allclose(read_lead(path, other), named.samples_uv[:, 1])


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        (None, "no abdominal channels.*--channels.*i, ii, v1"),
        (["i"], "2 to 4 channels"),
        (["i", "I"], "named twice"),
        (["i", "v9"], "no channel named 'v9'"),
    ],
)
def test_a_bad_choice_of_channels_is_explained(tmp_path, channels, message):
    with pytest.raises(InputError, match=message):
        read_record(write_edf(tmp_path / "r.edf", names=["i", "ii", "v1"]), channels)


def test_a_unit_that_is_no_voltage_is_refused(tmp_path):
    with pytest.raises(InputError, match="mmHg"):
        read_record(write_edf(tmp_path / "r.edf", unit="mmHg"))


def test_an_array_the_wrong_way_round_is_refused():
    with pytest.raises(InputError, match="not 2000"):
        Record.from_samples(tones_uv(500).T, 500)


def test_real_edf_agrees_with_an_independent_reader(data_dir):
    path = data_dir / "nifecgdb" / "ecgca300.edf"
    with pyedflib.EdfReader(str(path)) as reader:
        samples_uv = np.column_stack([reader.readSignal(i) for i in (2, 3, 4)])
    expected = Record.from_samples(samples_uv, 1000).samples_uv
    np.testing.assert_allclose(read_record(path).samples_uv, expected, atol=1e-6)


@pytest.mark.parametrize("name", ["a01", "a18", "a26"])
def test_challenge_records_are_whole_minutes_without_gaps(data_dir, name):
    samples_uv = read_record(data_dir / "set-a" / name).samples_uv
    assert samples_uv.shape == (30_000, 4)
    assert 10 < np.abs(samples_uv).max() < 1000
