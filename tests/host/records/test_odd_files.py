"""Files as recording programs, loggers and people write them. Each must give the same samples."""

import gzip
import json
import zipfile
from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest
import wfdb
from scipy.io import savemat

from fetalbelt.errors import InputError
from fetalbelt.loading import read_record
from fetalbelt.records import InputWarning, Record
from fetalbelt.records.labels import read_labels

pytestmark = pytest.mark.filterwarnings("error::fetalbelt.records.InputWarning")

SIGNAL_UV = np.random.default_rng(2).integers(-3000, 3000, (3000, 4)) / 10
NAMES = ["abd1", "abd2", "abd3", "abd4"]
TITLES = ",".join(f"{name} (uV)" for name in NAMES)
STATED = {"rate_hz": 500, "unit": "uV"}


def assert_is_the_signal(path, columns=4, atol=1e-6, **given):
    np.testing.assert_allclose(
        read_record(path, **given).samples_uv, SIGNAL_UV[:, :columns], atol=atol
    )


@pytest.fixture
def table(tmp_path):
    """Writes the lines above, then `row(index, cells)` for each sample."""

    def write(above, row, scales=1.0, name="r.txt"):
        cells = [[f"{value:.10g}" for value in values] for values in SIGNAL_UV * scales]
        rows = (row(index, values) for index, values in enumerate(cells))
        (tmp_path / name).write_text("\n".join([*above, *rows, ""]), "utf-8")
        return tmp_path / name

    return write


def timed(time_of):
    return lambda index, cells: ",".join([time_of(index / 500), *cells])


@pytest.mark.parametrize(
    ("title", "unit_s", "decimals"),
    [
        ("time (min)", 60, 8),
        ("Minutes", 60, 5),
        ("t/min", 60, 6),
        ("Zeit [Minuten]", 60, 8),
        ("time (h)", 3600, 10),
        ("elapsed_hrs", 3600, 10),
        ("time in days", 86_400, 12),
        ("TimeMs", 1e-3, 0),
        ("time [millisecs]", 1e-3, 1),
        ("timestamp_µs", 1e-6, 0),
    ],
)
def test_times_may_be_in_any_unit(table, title, unit_s, decimals):
    row = timed(lambda time_s: f"{time_s / unit_s:.{decimals}f}")
    assert_is_the_signal(table([f"{title},{TITLES}"], row))


def test_a_clock_may_be_coarser_than_the_samples(table):
    assert_is_the_signal(table([f"time (s),{TITLES}"], timed(lambda s: f"{s // 0.005 / 200:.3f}")))


@pytest.mark.parametrize("unit_s", [1, 1e-3, 60, 3600])
def test_a_stated_rate_settles_times_without_a_unit(table, unit_s):
    above = ["Sampling rate: 500 Hz", f"time,{TITLES}"]
    assert_is_the_signal(table(above, timed(lambda time_s: f"{time_s / unit_s:.10f}")))


@pytest.mark.parametrize(("title", "rate_hz"), [("time", 250), ("time (s)", 500)])
def test_times_that_contradict_the_stated_rate_are_reported(table, title, rate_hz):
    with pytest.warns(InputWarning, match=f"states 250 Hz.*read at {rate_hz} Hz"):
        record = read_record(table(["fs = 250", f"{title},{TITLES}"], timed("{:.3f}".format)))
    assert record.duration_s == 3000 / rate_hz


@pytest.mark.parametrize(
    ("title", "message"), [("time", "in minutes 500 Hz"), ("time (ticks)", "rate is unknown")]
)
def test_times_that_could_be_in_two_units_are_not_guessed(table, title, message):
    with pytest.raises(InputError, match=f"{message}.*--rate"):
        read_record(table([f"{title},{TITLES}"], timed(lambda time_s: f"{time_s / 60:.8f}")))


@pytest.mark.parametrize("above", [[f"time,{TITLES}"], []])
@pytest.mark.parametrize(
    ("hour", "form"),
    [
        (23, "%H:%M:%S.%f"),
        (23, "%d/%m/%Y %H:%M:%S.%f"),
        (23, "[%H:%M:%S.%f %d/%m/%Y]"),
        (12, "%I:%M:%S.%f %p"),
        (7, "%M:%S.%f"),
    ],
)
def test_a_clock_may_start_again(table, above, hour, form):
    start = datetime(2024, 2, 1, hour, 59, 58)
    row = timed(lambda time_s: (start + timedelta(seconds=time_s)).strftime(form))
    assert_is_the_signal(table(above, row), unit="uV")


@pytest.mark.parametrize("separator", ["\t", ","])
@pytest.mark.parametrize("time_unit", [None, "sec", "min", "milliSec"])
@pytest.mark.parametrize("length", [None, "3000", "3000 samples"])
def test_acqknowledge_text_needs_no_flag(table, separator, time_unit, length):
    unit_s = {"sec": 1, "min": 60, "milliSec": 1e-3}.get(time_unit)
    above = ["belly.acq", "Recording on: 2024-02-01 10:00:00.123", "2 msec/sample", "4 channels"]
    above += [line for unit in ("mV", "Volts", "mV", "microV") for line in ("ECG100C", unit)]
    times = [time_unit] if unit_s else []
    above += [separator.join([*times, "CH1", "CH2", "CH5", "CH9", ""])]
    above += [separator.join([""] * len(times) + [length] * 4)] if length else []

    def row(index, cells):
        return separator.join([*(f"{index / 500 / unit_s:g}" for _ in times), *cells, ""])

    assert_is_the_signal(table(above, row, [1e-3, 1e-6, 1e-3, 1]))


LABCHART = [
    "Interval=\t2 ms",
    "ExcelDateTime=\t4.5323416666666664e+004\t01/02/2024 10:00:00",
    "TimeFormat=\tStartOfBlock",
    "DateFormat=\t",
    "ChannelTitle=\tChannel 1\tChannel 2\tChannel 3\tChannel 4",
    "Range=\t2.000 mV\t500.0 µV\t10.000 V\t5.000 V",
    "UnitName=\t*\t*\t*\tmV",
    "TopValue=\t*\t*\t*\t5.0",
    "BottomValue=\t*\t*\t*\t-5.0",
]


@pytest.mark.parametrize("has_times", [True, False])
@pytest.mark.parametrize("point", ".,")
def test_labchart_text_needs_no_flag(table, has_times, point):
    def row(index, cells):
        remarks = {0: ["#* start"], 900: ["#2 turned over", "#3 cough"]}.get(index, [])
        times = [f"{index / 500:g}"] * has_times
        return "\t".join([*times, *cells, *remarks]).replace(".", point)

    above = [line.replace(".", point) for line in LABCHART]
    assert_is_the_signal(table(above, row, [1e-3, 1, 1e-6, 1e-3]))


def test_a_second_labchart_block_is_not_joined_to_the_first(table):
    path = table(LABCHART, lambda _, cells: "\t".join(cells))
    path.write_text(2 * path.read_text("utf-8"), "utf-8")
    with pytest.raises(InputError, match=r"line 3010: a second block"):
        read_record(path)


def opensignals(*devices):
    described = {
        f"00:0{place}": {
            "position": place,
            "sampling rate": 500,
            "sensor": sensors,
            "column": ["nSeq", "I1", "O1", *(f"A{n + 1}" for n in range(len(sensors)))],
        }
        for place, sensors in reversed([*enumerate(devices)])
    }
    return [
        "# OpenSignals Text File Format. Version 1",
        f"# {json.dumps(described)}",
        "# EndOfHeader",
    ]


def test_opensignals_text_names_its_columns_and_rate(table):
    def row(index, cells):
        pins = [str(index % 16), "0", "1"]
        return "\t".join([*pins, *cells[:2], "512", *pins, *cells[2:], ""])

    above = opensignals(["ECG", "ECG", "RESPIRATION"], ["RAW", "RAW"])
    assert_is_the_signal(table(above, row), unit="uV")


@pytest.mark.parametrize("separator", [", ", ","])
@pytest.mark.parametrize("end", [[], ["12:00:00.125"], ["12:00:00,125"]])
def test_decimal_commas_may_stand_between_commas(table, separator, end):
    def row(index, cells):
        numbers = (f"{float(cell):.2f}".replace(".", ",") for cell in [*cells, 0, 1, 0])
        return separator.join([str(index % 256), *numbers, *end])

    assert_is_the_signal(table(["%OpenBCI Raw EEG Data", "%Sample Rate = 500,0 Hz"], row))


def test_decimal_commas_between_commas_are_seen_without_a_program_s_header(table):
    def row(_, cells):
        return ",".join(f"{float(cell):.1f}".replace(".", ",") for cell in cells)

    assert_is_the_signal(table([TITLES], row), rate_hz=500)


@pytest.mark.parametrize("above", [["%OBCI Data Log"], []])
@pytest.mark.parametrize("first", [0, 3])
def test_only_some_rows_may_carry_acceleration(table, above, first):
    def row(index, cells):
        return ",".join([str(index % 256), *cells, *["0.0", "0.9", "0.4"] * (index % 10 == first)])

    assert_is_the_signal(table(above, row), **STATED)


def test_an_openbci_card_s_hexadecimal_is_scaled_by_the_usual_gain(table):
    def row(index, cells):
        counts = (f"{round(float(cell) / 0.02235174) % 2**24:06X}" for cell in cells)
        more = ",0010,FFF0,1F00" * (index % 10 == 0) + "\n%STOP AT\n0001F3A0" * (index == 2999)
        return f"{index % 256:02X},{','.join(counts)}{more}"

    with pytest.warns(InputWarning, match="gain"):
        assert_is_the_signal(table([], row), atol=0.02, rate_hz=500)


@pytest.mark.parametrize("period", [16, 256, 2500])
@pytest.mark.parametrize("is_first", [True, False])
def test_a_packet_counter_is_no_lead(table, tmp_path, period, is_first):
    def row(index, cells):
        count = [str((index + 7) % period)]
        return ",".join(count + cells[:3] if is_first else cells[:3] + count)

    assert_is_the_signal(path := table([], row), columns=3, **STATED)
    np.save(tmp_path / "r.npy", np.loadtxt(path, delimiter=","))
    assert_is_the_signal(tmp_path / "r.npy", columns=3, **STATED)


def write_wfdb(folder, first_line="r 4 500 3000", form="16", scale="10/uV", data_name="r.dat"):
    counts = np.round(10 * SIGNAL_UV).astype("<i2")
    frame = int(form.partition("x")[2] or 1)
    counts.reshape(-1, frame, 4).transpose(0, 2, 1).tofile(folder / data_name)
    lines = [f"{data_name} {form} {scale} 16 0 0 0 0 {name}" for name in NAMES]
    (folder / "r.hea").write_text("\n".join([first_line, *lines, ""]), "utf-8")
    return folder / "r.hea"


@pytest.mark.parametrize(
    "traits",
    [
        *({"scale": gain + "/mV"} for gain in ("1.0E4(0)", "1E+04", "1e4", "+10000.0(0.0)")),
        {"scale": "1.0E-2/nV"},
        {"first_line": "r 4 5.0E2 3000"},
        {"first_line": "r 4 500/1000(5) 3000"},
        {"first_line": "r 4 500 3000  2006"},
        {"first_line": "r 4 500 3000 24:00:00 2006-12-31"},
        {"first_line": "r.dat 4 500 3000"},
        {"data_name": "visit.2.früh.dat"},
        *({"first_line": f"r 4 {500 / n} {3000 // n}", "form": f"16x{n}"} for n in (2, 4, 5, 500)),
        {"first_line": "r 4 125", "form": "16x4"},
    ],
    ids=str,
)
def test_a_wfdb_header_is_read_as_it_is_meant(tmp_path, traits):
    assert_is_the_signal(write_wfdb(tmp_path, **traits))


def test_wfdb_signals_may_differ_in_their_samples_a_frame(tmp_path):
    slow, fast = (np.round(90 * np.sin(np.arange(n * 40_000) / n / 9)) for n in (1, 3))
    np.column_stack([slow, fast.reshape(-1, 3)]).astype("<i2").tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text("r 2 250\nr.dat 16 1/uV\nr.dat 16x3 1/uV\n")
    samples_uv = read_record(tmp_path / "r").samples_uv
    for column, (values, rate_hz) in enumerate([(slow, 250), (fast, 750)]):
        expected = Record.from_samples(np.column_stack([values, values]), rate_hz)
        np.testing.assert_allclose(samples_uv[:, column], expected.samples_uv[:, 0], atol=1e-9)


def test_compressed_wfdb_is_read(tmp_path):
    scales = {"adc_gain": [10.0] * 4, "baseline": [0] * 4, "fmt": ["516"] * 4}
    wfdb.wrsamp("r", 500, ["uV"] * 4, NAMES, SIGNAL_UV, write_dir=str(tmp_path), **scales)
    assert_is_the_signal(tmp_path / "r")


def test_labels_take_their_rate_from_an_odd_header(tmp_path):
    write_wfdb(tmp_path, "r.dat 4 500 3000  2006")
    wfdb.wrann("r", "qrs", np.array([250, 500]), ["N", "N"], write_dir=str(tmp_path))
    assert read_labels(tmp_path / "r.qrs").beat_times_s["fetus1"].tolist() == [0.5, 1.0]


def write_edf(path, onset=None, record_s=0.25, note=b"start"):
    """With `onset`, it is an EDF+D whose data records begin as that says."""
    ranges = {"physical_range": (-1000, 1000), "digital_range": (-10_000, 10_000)}
    signals = [
        edfio.EdfSignal(column, 500, label=name, physical_dimension="uV", **ranges)
        for name, column in zip(NAMES, SIGNAL_UV.T, strict=True)
    ]
    notes = [edfio.EdfAnnotation(0, None, "x" * 41)]
    data = bytearray(
        edfio.Edf(signals, annotations=notes, data_record_duration=record_s).to_bytes()
    )
    count, signal_bytes = round(6 / record_s), round(4000 * record_s)
    record_bytes = (len(data) - 6 * 256) // count
    for index in range(count if onset else 0):
        data[192:197] = b"EDF+D"
        text = f"+{onset(index * record_s)}\x14\x14".encode() + note + b"\x14"
        stop = 6 * 256 + (index + 1) * record_bytes
        data[stop - record_bytes + signal_bytes : stop] = text.ljust(
            record_bytes - signal_bytes, b"\0"
        )
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("note", ["Übung".encode("latin-1"), "宫缩".encode("gbk")])
@pytest.mark.parametrize(
    "onset", ["{:.1f}".format, lambda s: f"{s + 0.3:.17f}", lambda s: f"{s + 3e-4 * (s % 1):.5f}"]
)
def test_rounded_onsets_and_foreign_notes_do_not_break_an_edf(tmp_path, onset, note):
    assert_is_the_signal(write_edf(tmp_path / "r.edf", onset, note=note))


@pytest.mark.parametrize(
    ("onset", "record_s"),
    [(lambda s: f"{s + 0.1 * (s >= 3):.1f}", 1), (lambda s: f"{1.003 * s:.5f}", 0.25)],
)
def test_short_breaks_in_an_edf_are_not_taken_for_rounding(tmp_path, onset, record_s):
    with pytest.raises(InputError, match="breaks in time"):
        read_record(write_edf(tmp_path / "r.edf", onset, record_s))


@pytest.mark.parametrize("name", ["x.txt", "x.edf", "x.mat", "x.dat", "x.rec", "x"])
@pytest.mark.parametrize("form", ["edf", "hea", "csv", "4", "5", "npy", "npz"])
def test_a_file_is_known_by_its_content(table, tmp_path, form, name):
    path = tmp_path / f"r.{form}"
    {
        "edf": lambda: write_edf(path),
        "hea": lambda: write_wfdb(tmp_path),
        "csv": lambda: table([TITLES], lambda _, cells: ",".join(cells), name=path.name),
        "npy": lambda: np.save(path, SIGNAL_UV),
        "npz": lambda: np.savez(path, ecg=SIGNAL_UV),
    }.get(form, lambda: savemat(path, {"ecg": SIGNAL_UV}, False, form))()
    assert_is_the_signal(path.rename(tmp_path / name), **STATED)


def write_workbook(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (write_workbook, "Save it as CSV"),
        (lambda path: path.write_bytes(gzip.compress(b"1,2\n")), "Unpack it"),
        (lambda path: path.write_text("<!DOCTYPE html><title>404</title>"), "web page"),
        (lambda path: path.write_bytes(b"\x93NUMPY\1\0\x10\0{'descr': 'oops"), "it is damaged"),
    ],
)
def test_what_is_no_record_is_named_in_plain_words(tmp_path, write, message):
    write(tmp_path / "r.csv")
    with pytest.raises(InputError, match=message):
        read_record(tmp_path / "r.csv")


def test_one_error_names_every_missing_flag(table):
    path = table(["left,right,top,low"], lambda _, cells: ",".join(cells))
    with pytest.raises(InputError, match=r"(?s)--channels.*--rate.*--unit"):
        read_record(path)
    assert_is_the_signal(path, channels="left,right,top,low", **STATED)


@pytest.mark.parametrize("note", ['"unsure\nask again"', '"a ""b"",\r\n\r\n# c\n3.0,"', '"5 inch'])
def test_a_note_in_a_label_file_may_hold_line_breaks(tmp_path, note):
    (tmp_path / "l.csv").write_text(f'time_s,note\n0.5,\n1.0,{note}\n1.5,\n2.0,"ok"\n')
    assert read_labels(tmp_path / "l.csv").beat_times_s["fetus1"].tolist() == [0.5, 1, 1.5, 2]


def write_edf_by_hand(path, unit=b"uV", empty=(), kind=b"EDF+C"):
    """`empty` are the places and names of signals with no samples, which no library writes."""
    signals = [(name.encode(), unit, 500) for name in NAMES]
    for place, name in empty:
        signals.insert(place, (name, b"", 0))
    head = [(b"0", 168), (b"01.01.8500.00.00", 16), (b"%d" % (256 * len(signals) + 256), 8)]
    head += [(kind, 44), (b"6", 8), (b"1", 8), (b"%d" % len(signals), 4)]
    ranges = b"-3276.8", b"3276.7", b"-32768", b"32767"
    rows = [(name, b"", own, *ranges, b"", b"%d" % count, b"") for name, own, count in signals]
    for place, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        head += [(row[place], width) for row in rows]
    counts = np.rint(10 * SIGNAL_UV).astype("<i2").reshape(6, 500, 4).transpose(0, 2, 1)
    path.write_bytes(b"".join(text.ljust(width) for text, width in head) + counts.tobytes())


@pytest.mark.parametrize("kind", [b"EDF+C", b"EDF+D", b""])
@pytest.mark.parametrize(
    "empty", [[(4, b"EDF Annotations")], [(0, b"EDF Annotations"), (3, b"Marker")]], ids=len
)
def test_an_edf_signal_with_no_samples_is_passed_over(tmp_path, empty, kind):
    write_edf_by_hand(tmp_path / "r.edf", empty=empty, kind=kind)
    assert_is_the_signal(tmp_path / "r.edf")


@pytest.mark.parametrize(
    "unit",
    [
        *("μV".encode(name) for name in ("shift_jis", "euc_jp", "gbk", "big5", "euc_kr", "cp1253")),
        *("µV".encode(name) for name in ("utf-8", "latin-1", "cp850")),
        "μＶ".encode("shift_jis"),
        "㎶".encode("euc_kr"),
    ],
)
def test_an_edfs_micro_sign_may_be_in_any_usual_encoding(tmp_path, unit):
    write_edf_by_hand(tmp_path / "r.edf", unit)
    assert_is_the_signal(tmp_path / "r.edf")


@pytest.mark.parametrize(
    ("name", "header"),
    [("rm.mat", "rm.hea"), ("R.MAT", "r.hea"), ("x.mat", "y.hea"), ("r.bin", "r.hea")],
)
def test_a_wfdb_signal_file_is_read_by_the_header_that_names_it(tmp_path, name, header):
    counts = np.rint(10 * SIGNAL_UV).astype("<i2") + 7
    with (tmp_path / name).open("wb") as file:
        savemat(file, {"val": counts.T}, format="4")
    lines = [f"{name.lower()} 16+24 10(7)/uV 16 0 0 0 0 {lead}" for lead in NAMES]
    (tmp_path / header).write_text("\n".join(["r 4 500 3000", *lines]))
    assert_is_the_signal(tmp_path / name)
    (tmp_path / header).unlink()
    with pytest.warns(InputWarning, match="ADC's counts"):
        read_record(tmp_path / name, **STATED)


def test_a_mat_beside_another_records_header_is_read_as_itself(tmp_path):
    savemat(tmp_path / "r.mat", {"leads": SIGNAL_UV})
    (tmp_path / "r.hea").write_text("r 1 500 3000\nr.dat 16 10/uV\n")
    assert_is_the_signal(tmp_path / "r.mat", **STATED)
