"""One signal in every form that users have it in, whole and damaged."""

import json
import tracemalloc

import edfio
import h5py
import numpy as np
import pytest
import wfdb
from click.testing import CliRunner
from scipy.io import savemat

from fetalbelt.cli.app import cli
from fetalbelt.errors import InputError
from fetalbelt.loading import read_record
from fetalbelt.records import InputWarning, Record
from fetalbelt.synthetic import generate

SIGNAL_UV = np.random.default_rng(1).integers(-300, 300, (2000, 4)).astype(float)
NAMES = ["abd1", "abd2", "abd3", "abd4"]
STATED = {"rate_hz": 1000, "unit": "uV"}


def assert_is_the_signal(record, rate_hz=1000, length=None):
    expected = Record.from_samples(SIGNAL_UV[:length], rate_hz)
    assert record.sample_count == expected.sample_count
    np.testing.assert_allclose(record.samples_uv, expected.samples_uv, atol=1e-6)


def write_edf(path, samples=SIGNAL_UV):
    is_bdf = path.suffix == ".bdf"
    signal, file = (edfio.BdfSignal, edfio.Bdf) if is_bdf else (edfio.EdfSignal, edfio.Edf)
    ranges = {"physical_range": (-1000, 1000), "digital_range": (-1000, 1000)}
    signals = [
        signal(column, 1000, label=name, physical_dimension="uV", **ranges)
        for name, column in zip(NAMES, samples.T, strict=True)
    ]
    file(signals, annotations=[edfio.EdfAnnotation(0, None, "start")]).write(path)
    return path


def write_wfdb(path, samples=SIGNAL_UV, first_line=None, unit="uV"):
    samples.astype("<i2").tofile(path.with_name("r.dat"))
    lines = [f"r.dat 16 1/{unit} 16 0 0 0 0 {name}" for name in NAMES]
    path.write_text("\n".join([first_line or f"r 4 1000 {len(samples)}", *lines, ""]), "utf-8")
    return path


def write_npy(path, samples=SIGNAL_UV):
    np.save(path, samples)
    return path


def write_npz(path, samples=SIGNAL_UV):
    np.savez(path, ecg=samples.T.copy())
    return path


def write_mat(path, samples=SIGNAL_UV):
    """The name gives the version."""
    variables = {"ecg": samples}
    if "73" in path.stem:
        return save_hdf5(path, variables)
    savemat(
        path, variables, format="4" if "4" in path.stem else "5", do_compression="7" in path.stem
    )
    return path


def save_hdf5(path, variables):
    """As MATLAB's -v7.3 does."""

    def store(group, name, value):
        if isinstance(value, dict):
            kind, item = "struct", group.create_group(name)
            for field in value.items():
                store(item, *field)
        elif isinstance(value, list):
            texts = [store(references, f"{name}{i}", text).ref for i, text in enumerate(value)]
            kind, item = "cell", group.create_dataset(name, data=[texts], dtype=h5py.ref_dtype)
        elif isinstance(value, str):
            codes = np.array([[ord(letter)] for letter in value], np.uint16)
            kind, item = "char", group.create_dataset(name, data=codes)
        else:
            kind, item = "double", group.create_dataset(name, data=np.atleast_2d(value).T)
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        references = file.create_group("#refs#")
        for variable in variables.items():
            store(file, *variable)
    patch(path, 0, b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    return path


def write_text(path, samples=SIGNAL_UV, above=(), row="{v}", separator=","):
    rows = (
        row.format(i=i, wrapped=i % 256, s=i / 1000, v=separator.join(map(str, values)))
        for i, values in enumerate(samples.tolist())
    )
    path.write_text("\n".join([*above, *rows, ""]), "utf-8")
    return path


WRITERS = {
    "r.edf": write_edf,
    "r.bdf": write_edf,
    "r.hea": write_wfdb,
    "r.npy": write_npy,
    "r.npz": write_npz,
    "r.csv": write_text,
    **dict.fromkeys(("v4.mat", "v6.mat", "v7.mat", "v73.mat"), write_mat),
    "endless.hea": lambda path, samples=SIGNAL_UV: write_wfdb(path, samples, "endless 4 1000"),
}
OPENBCI = ["%OpenBCI Raw EXG Data", "%Number of channels = 4", "%Sample Rate = 1000 Hz"]
OPENBCI_NAMES = "Sample Index, " + "".join(f"EXG Channel {i}, " for i in range(4)) + "Timestamp"


def patch(path, at, data):
    content = bytearray(path.read_bytes())
    content[at : at + len(data)] = data
    path.write_bytes(content)


@pytest.mark.filterwarnings("error::fetalbelt.records.InputWarning")
@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_same_samples_and_no_warning(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert_is_the_signal(read_record((tmp_path / name).with_suffix(""), **STATED))


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "r.csv"])  # text is too slow
def test_memory_does_not_grow_with_the_length(tmp_path, name):
    def peak_bytes(repeats):
        path = WRITERS[name](tmp_path / name, np.tile(SIGNAL_UV, (repeats, 1)))
        tracemalloc.start()
        try:
            for _ in read_record(path, **STATED).chunks():
                pass
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak_bytes(1)  # a format's library is imported on first use
    assert peak_bytes(400) < 1.2 * peak_bytes(130)


@pytest.mark.parametrize(
    ("above", "row", "given"),
    [
        (["time_s," + ",".join(f"{name}_uV" for name in NAMES)], "{s},{v}", {}),
        (["TIME (MS)," + ",".join(f"{name} [µV]".upper() for name in NAMES)], "{i},{v}", {}),
        (["Ward 3,,,,", "", "time," + ",".join(NAMES)], "{s},{v}", {"unit": "uV"}),
        (["Time," + ",".join(NAMES)], "10:00:{s:06.3f},{v}", {"unit": "uV"}),
        (["Time," + ",".join(NAMES)], "2024-03-01T10:00:{s:06.3f},{v}", {"unit": "uV"}),
        (["Sampling rate: 1 kHz", ",".join(NAMES), "uV,uV,uV,uV"], "{v}", {}),
        (["# t," + ",".join(NAMES)], "{s},{v}", {"unit": "uV"}),
        (["time（s）," + ",".join(f"{name}（µV）" for name in NAMES) + ",note"], "{s},{v},ok", {}),
        (["time,1,2,3,4"], "{s},{v}", {"unit": "uV"}),
        ([], "{s},{v}", {"unit": "uV"}),
        (["sample,ch1,ch2,ch3,ch4"], "{i},{v}", STATED),
        ([",0,1,2,3"], "{i},{v}", STATED),
        (["0,1,2,3"], "{v}", STATED),
        ([*OPENBCI, OPENBCI_NAMES], "{wrapped}, {v}, 1.6e9", {}),
        (OPENBCI, "{wrapped}, {v}, 0.0, 0.0, 0.0, 12:00:00.000", {}),
    ],
)
def test_text_is_read_whatever_stands_above_and_beside_it(tmp_path, above, row, given):
    assert_is_the_signal(read_record(write_text(tmp_path / "r.txt", above=above, row=row), **given))


@pytest.mark.parametrize("encoding", ["utf-8", "cp437", "cp1253", "shift_jis", "gbk", "big5"])
def test_microvolts_are_known_in_any_code_page(tmp_path, encoding):
    unit = "µV" if encoding == "cp437" else "μV"
    path = write_text(tmp_path / "r.csv", above=[",".join(f"{name} ({unit})" for name in NAMES)])
    path.write_text(path.read_text("utf-8"), encoding)
    assert_is_the_signal(read_record(path, rate_hz=1000))


def test_a_dat_file_without_a_header_is_text_or_else_lacks_one(tmp_path):
    assert_is_the_signal(read_record(write_text(tmp_path / "r.dat", separator=" "), **STATED))
    write_wfdb(tmp_path / "r.hea").unlink()
    with pytest.raises(InputError, match=r"r\.hea is missing"):
        read_record(tmp_path / "r.dat")


def test_spaces_may_separate_decimal_commas_in_utf_16_without_a_mark(tmp_path):
    path = write_text(tmp_path / "r.txt", separator="  ")
    path.write_text(path.read_text().replace(".", ","), "utf-16-le")
    assert_is_the_signal(read_record(path, **STATED))


@pytest.mark.parametrize("rate_hz", [250, 256, 360, 2048, 4000])
def test_rounded_times_give_the_exact_rate(tmp_path, rate_hz):
    table = np.column_stack([np.arange(2000) / rate_hz, SIGNAL_UV])
    np.savetxt(tmp_path / "r.txt", table, fmt="%.5f")
    assert_is_the_signal(read_record(tmp_path / "r.txt", unit="uV"), rate_hz)


@pytest.mark.parametrize(
    "variables",
    [
        {"ecg": SIGNAL_UV, "Fs": 1000, "unit": "uV", "t": np.arange(2000.0)},
        {"ecg_mV": SIGNAL_UV.T / 1000, "sample_rate_hz": 1000.0, "qrs": np.arange(9)},
        {"fs": 1000, "units": "uV", **dict(zip(NAMES, SIGNAL_UV.T, strict=True))},
        {"samples_uv": SIGNAL_UV, "fs": 1000, "channel_names": list("abcd"), "x": SIGNAL_UV[:, 0]},
    ],
)
def test_variables_beside_an_array_describe_it(tmp_path, variables):
    savemat(tmp_path / "r.mat", variables)
    np.savez_compressed(tmp_path / "r.npz", **variables)
    save_hdf5(tmp_path / "v73.mat", variables)
    for name in ("r.mat", "r.npz", "v73.mat"):
        assert_is_the_signal(read_record(tmp_path / name))


@pytest.mark.parametrize("save", [savemat, save_hdf5])
def test_a_signal_in_a_struct_takes_its_own_rate_and_not_another_struct_s(tmp_path, save):
    ecg = {"data": SIGNAL_UV.T, "hdr": {"label": NAMES, "unit": "µV"}}
    motion = {"data": np.ones((500, 3)), "fs": 250}
    save(tmp_path / "r.mat", {"visit": {"ecg": ecg | {"fs": 1000}, "motion": motion}})
    assert read_record(tmp_path / "r.mat").channel_names == tuple(NAMES)
    assert_is_the_signal(read_record(tmp_path / "r.mat"))
    save(tmp_path / "r.mat", {"visit": {"ecg": ecg, "motion": motion}})
    with pytest.raises(InputError, match="--rate"):
        read_record(tmp_path / "r.mat")


def test_two_structs_of_one_size_need_a_choice(tmp_path):
    savemat(tmp_path / "r.mat", {"raw": {"x": SIGNAL_UV}, "smooth": {"x": SIGNAL_UV / 2}})
    with pytest.raises(InputError, match=r"--channels.*smooth\.x4"):
        read_record(tmp_path / "r.mat", **STATED)
    assert_is_the_signal(read_record(tmp_path / "r.mat", "raw.x1,raw.x2,raw.x3,raw.x4", **STATED))


@pytest.mark.parametrize("form", ["16", "212", "8", "16+6", "16:3"])
@pytest.mark.parametrize("length", ["", " 61001"])
def test_a_wfdb_record_read_in_pieces_is_what_wfdb_reads_whole(tmp_path, form, length):
    frame_bytes = {"212": 4.5, "8": 3}.get(form, 6)
    data = np.random.default_rng(0).integers(1, 100, round(61001.2 * frame_bytes), np.uint8)
    (tmp_path / "r.dat").write_bytes(bytes(6 * ("+" in form)) + data.tobytes())
    lines = [f"r.dat {form} 2(7)/uV 12 0 5 0 0 {name}" for name in NAMES[:3]]
    (tmp_path / "r.hea").write_text("\n".join([f"r 3 500{length}", *lines, ""]))
    expected = Record.from_samples(wfdb.rdrecord(tmp_path / "r").p_signal, 500)
    np.testing.assert_allclose(read_record(tmp_path / "r").samples_uv, expected.samples_uv)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("samples", [SIGNAL_UV, SIGNAL_UV.T])
def test_an_array_may_lie_either_way(tmp_path, samples, order):
    path = write_npy(tmp_path / "r.npy", samples.astype(">i2", order=order))
    assert_is_the_signal(read_record(path, **STATED))


def test_an_edf_header_may_be_unclosed_and_hold_accents(tmp_path):
    path = write_edf(tmp_path / "r.edf")
    patch(path, 8, "Müller Zoë".encode("latin-1"))
    patch(path, 236, b"-1      ")
    patch(path, 256, "abd é".encode())
    patch(path, 256 + 96 * 5, "µV".encode("latin-1").ljust(8, b"\0") + "µV".encode())
    assert read_record(path).channel_names[0] == "abd é"
    assert_is_the_signal(read_record(path))


def test_an_edf_with_a_break_in_time_is_refused(tmp_path):
    path = write_edf(tmp_path / "r.edf")
    patch(path, 192, b"EDF+D")
    assert_is_the_signal(read_record(path))
    path.write_bytes(path.read_bytes().replace(b"+1\x14\x14", b"+7\x14\x14"))
    with pytest.raises(InputError, match="breaks in time"):
        read_record(path)


def test_a_micro_sign_in_a_wfdb_header_is_not_lost(tmp_path):
    assert_is_the_signal(read_record(write_wfdb(tmp_path / "r.hea", unit="µV")))


@pytest.mark.parametrize(
    ("name", "length"),
    [
        ("r.edf", 1000),
        ("r.bdf", 1000),
        ("r.hea", 1998),
        ("r.npy", 1999),
        ("r.csv", 1999),
        ("v4.mat", 1998),
        ("v6.mat", 1998),
    ],
)
def test_a_truncated_file_gives_what_is_there_with_a_warning(tmp_path, name, length):
    path = WRITERS[name](tmp_path / name)
    data_file = path.with_suffix(".dat") if name == "r.hea" else path
    data_file.write_bytes(data_file.read_bytes()[:-13])
    with pytest.warns(InputWarning, match="truncated"):
        record = read_record(path, **STATED)
    assert_is_the_signal(record, length=length)


def test_a_compressed_matlab_file_may_be_truncated_but_not_damaged(tmp_path):
    path = write_mat(tmp_path / "v7.mat", SIGNAL_UV.T)
    sound = path.read_bytes()
    path.write_bytes(sound[: len(sound) // 2])
    with pytest.warns(InputWarning, match="truncated"):
        record = read_record(path, rate_hz=500, unit="uV")
    assert record.sample_count > 900
    np.testing.assert_array_equal(record.samples_uv, SIGNAL_UV[: record.sample_count])
    path.write_bytes(sound[:-1] + bytes([sound[-1] ^ 1]))
    with pytest.raises(InputError, match="cannot be read as MATLAB"):
        read_record(path, **STATED)


def test_lost_openbci_packets_are_reported(tmp_path):
    path = write_text(tmp_path / "r.txt", above=OPENBCI, row="{wrapped}, {v}, 0, 0, 0")
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:50] + lines[53:]))
    with pytest.warns(InputWarning, match="skips in 1 place"):
        read_record(path)


@pytest.mark.parametrize(
    ("write", "given", "message"),
    [
        (lambda at: write_npy(at / "r.npy"), {"unit": "uV"}, "--rate"),
        (lambda at: write_npy(at / "r.npy"), {"rate_hz": 1000}, "no unit.*--unit"),
        (lambda at: write_npy(at / "r.npy"), {"rate_hz": 1000, "unit": "kg"}, "--unit takes"),
        (lambda at: write_npy(at / "r.npy", np.tile(SIGNAL_UV, 33)), STATED, "--channels"),
        (lambda at: write_npy(at / "r.npy", np.array([{}, {}])), STATED, "no plain matrix"),
        (lambda at: write_wfdb(at / "r.hea", first_line="r 4"), {}, "--rate"),
        (lambda at: write_edf(at / "r.edf"), {"rate_hz": 5}, "By --rate.* at 5 Hz"),
        (lambda at: write_text(at / "r.csv", row="{i},{v}"), {"unit": "uV"}, "--rate"),
        (lambda at: write_text(at / "r.csv", np.tile(SIGNAL_UV.T, 9)), STATED, "limit of 65536"),
        (lambda at: write_wfdb(at / "r.hea", first_line="r 999999999 1000"), {}, "limit of 1024"),
    ],
)
def test_what_is_ambiguous_or_too_large_is_refused_with_the_remedy(tmp_path, write, given, message):
    with pytest.raises(InputError, match=message):
        read_record(write(tmp_path), **given)


@pytest.mark.parametrize(
    ("at", "claim", "message"),
    [(252, b"9999", "limit of 1024"), (256 + 216 * 5, b"99999999", "limit of 1 GiB")],
)
def test_what_an_edf_header_claims_is_checked_first(tmp_path, at, claim, message):
    patch(write_edf(tmp_path / "r.edf"), at, claim)
    with pytest.raises(InputError, match=message):
        read_record(tmp_path / "r.edf")


def test_a_record_past_the_longest_is_refused(tmp_path):
    np.lib.format.open_memmap(tmp_path / "r.npy", "w+", np.int8, (73 * 3600 * 100, 2))
    with pytest.raises(InputError, match="limit of 72"):
        read_record(tmp_path / "r.npy", rate_hz=100, unit="uV")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [name for name in WRITERS if name != "r.csv"])
def test_a_damaged_header_is_read_or_refused_but_never_crashes(tmp_path, name):
    path = WRITERS[name](tmp_path / name)
    sound, random = path.read_bytes(), np.random.default_rng(0)
    refused, header_bytes = 0, 1500 if name.endswith(("df", "73.mat")) else 200
    for _ in range(40):
        path.write_bytes(sound)
        for at in random.integers(min(len(sound), header_bytes), size=4):
            patch(path, at, bytes([random.choice(list(b"09-. x\xff"))]))
        try:
            assert np.isfinite(read_record(path, **STATED).samples_uv).all()
        except (InputError, FileNotFoundError):
            refused += 1
    assert refused


def test_the_flags_settle_a_bare_array_and_warnings_are_plain_lines(tmp_path):
    path = write_npy(tmp_path / "r.npy", generate(8).record.samples_uv.copy() / 1000)
    path.write_bytes(path.read_bytes()[:-32])
    arguments = ["extract", str(path), "--out", str(tmp_path / "out"), "--json"]
    refused = CliRunner().invoke(cli, arguments)
    assert refused.exit_code == 2, refused.exception
    assert "--rate" in refused.stderr
    result = CliRunner().invoke(cli, [*arguments, "--rate", "500", "--unit", "mV"])
    assert f"Warning: {path} is truncated." in result.stderr
    assert "InputWarning" not in result.stderr
    assert json.loads(result.stdout)["beat_counts"]["fetus1"] > 14


@pytest.mark.parametrize(
    "header",
    [
        "time (s),abd1 (µ V),abd2 [micro volts]",
        "time (s),abd1 (uV),abd2 (uV)\ns,-,-",
    ],
)
def test_a_spaced_unit_and_dashes_for_units_change_no_sample(header, tmp_path):
    rows = [f"{index / 500},{index % 7},{-index % 5}" for index in range(100)]
    (tmp_path / "belly.csv").write_text("\n".join([header, *rows, ""]), encoding="utf-8")
    record = read_record(tmp_path / "belly.csv")
    assert record.channel_names == ("abd1", "abd2")
    assert record.samples_uv.tolist() == [[index % 7, -index % 5] for index in range(100)]
