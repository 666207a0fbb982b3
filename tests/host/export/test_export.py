"""Each format is read back by a reader that is not ours."""

import csv
import json
import re
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pyedflib
import pytest
import wfdb
from click.testing import CliRunner
from scipy.io import loadmat

from fetalbelt import details, replay
from fetalbelt.analysis import uterine_activity
from fetalbelt.cli.app import cli
from fetalbelt.device import Received
from fetalbelt.device.packing import pack_counts, unpack_counts
from fetalbelt.errors import InputError
from fetalbelt.export import FORMATS, export
from fetalbelt.loading import read_record
from fetalbelt.recording import Recorder
from fetalbelt.synthetic import FETUS, Contraction, generate
from shared_spec import messages as m

SCALE_UV = 2_400_000 / 6 / 2**23
NOTE = '=1+1, "größer"\x14\n'
STARTED = datetime(2030, 3, 17, 17, 46, 40)
# 5.25 s, of which the third second is missing. The second lead sits on a large offset.
COUNTS = np.random.default_rng(0).integers(-2000, 2000, (2625, 2)) + np.array([0, 6_000_000])
IS_THERE = np.arange(2625) // 500 != 2
ECG_UV = 0.25 * np.arange(-250, 250)


def record(folder, counts=COUNTS, names=("Abdomen_1", "Abdomen_2"), off_from=None):
    facts = {"state": "live", "run": 1, "received_samples": 0, "channel_count": 2}
    sent = [m.Hello({**facts, "microvolts_per_count": SCALE_UV})]
    for first in np.flatnonzero(IS_THERE)[::125].tolist():
        mask = int(off_from is not None and first >= off_from)
        sent.append(m.Samples(first, 2, mask, 0, pack_counts(counts[first : first + 125])))
    sent += [
        m.Beats(
            2625, [m.BeatItem(0, 100, 0, 255), *(m.BeatItem(1, n, 0, 255) for n in (250, 1800))]
        ),
        m.Rates(2625, [m.RateItem(1, 125, 14025, 255, 0), m.RateItem(1, 250, 0, 0, 2)]),
        m.Ecg(1, 500, 0.25, np.arange(-250, 250, dtype="<i2").tobytes()),
    ]
    with Recorder(folder, {"channel_names": list(names)}, clock=lambda: 1.9e9) as recorder:
        recorder.add(Received(m.to_frame(message, 0), message) for message in sent)
        recorder.add_event(NOTE, 1.5)
    return folder


@pytest.fixture
def folder(tmp_path):
    return record(tmp_path / "in")


# A header's eight characters give BDF's scale to within one count over its whole range.
@pytest.mark.parametrize(("name", "step_uv"), [("edf", 0.01), ("bdf", SCALE_UV)])
def test_edf_and_bdf_hold_the_signals_rates_and_annotations(folder, name, step_uv):
    exported = export(folder, format=name)
    with pyedflib.EdfReader(str(exported.files[0])) as file:
        assert file.filetype == getattr(pyedflib, f"FILETYPE_{name.upper()}PLUS")
        assert file.getStartdatetime().astimezone(UTC) == STARTED.replace(tzinfo=UTC)
        signals = {label: file.readSignal(n) for n, label in enumerate(file.getSignalLabels())}
        notes = [(at, text) for at, _, text in zip(*file.readAnnotations(), strict=True)]
    leads_uv = np.column_stack([signals["Abdomen_1"], signals["Abdomen_2"]])[:2625]
    assert np.abs(leads_uv - COUNTS * SCALE_UV)[IS_THERE].max() < step_uv
    assert signals["ECG_fetus1"][500:1000] == pytest.approx(ECG_UV, abs=0.01)
    assert signals["Rate_fetus1"][:3] == pytest.approx([0, 140.25, 0], abs=0.01)
    assert sorted(notes) == [
        (0.2, "beat mother"),
        (0.5, "beat fetus1"),
        (1.5, 'event =1+1, "größer"'),
        (2, "gap"),
        (3.6, "beat fetus1"),
        (5.25, "gap"),
    ]
    assert exported.warnings == []


def test_bdf_keeps_all_24_bits(tmp_path):
    counts = np.random.default_rng(1).integers(1 - 2**23, 2**23, COUNTS.shape)
    counts[:2, 0] = 1 - 2**23, 2**23 - 1
    with pyedflib.EdfReader(str(export(record(tmp_path, counts), format="bdf").files[0])) as file:
        assert np.array_equal(
            file.readSignal(0, digital=True)[:2625][IS_THERE], counts[IS_THERE, 0]
        )


def test_edf_keeps_its_fine_steps_when_a_lead_comes_off_or_drifts(tmp_path):
    counts = COUNTS.copy()
    counts[2000:, 0] = 2**23 - 1
    counts[1500:, 1] -= 3_000_000  # the electrode came back with another offset
    exported = export(record(tmp_path, counts, off_from=2000))
    with pyedflib.EdfReader(str(exported.files[0])) as file:
        assert file.readSignal(0)[:1000] == pytest.approx(counts[:1000, 0] * SCALE_UV, abs=0.01)
        assert "off Abdomen_1" in file.readAnnotations()[2]
        assert [file.getPrefilter(n).strip() for n in (0, 1)] == ["", "HP:0.1Hz"]
        steps_uv = np.diff(file.readSignal(1)[1500:2625])
    assert steps_uv == pytest.approx(np.diff(counts[1500:, 1]) * SCALE_UV, abs=0.5)
    [warning] = exported.warnings
    assert "Abdomen_2" in warning


def test_wfdb_holds_the_counts_gaps_beats_and_events(folder):
    export(folder, format="wfdb")
    name = str(folder / "export")
    read = wfdb.rdrecord(name)
    assert (read.sig_name, read.fs) == (["Abdomen_1", "Abdomen_2", "ECG_fetus1"], 500)
    assert read.base_datetime == STARTED
    assert read.p_signal[IS_THERE, :2] == pytest.approx(COUNTS[IS_THERE] * SCALE_UV)
    assert np.isnan(read.p_signal[~IS_THERE]).all()
    assert [list(wfdb.rdann(name, kind).sample) for kind in ("mqrs", "fqrs")] == [
        [100],
        [250, 1800],
    ]
    assert wfdb.rdann(name, "events").aux_note == ['event =1+1, "gr\\xf6\\xdfer"']
    # wfdb also wrote it, so the bytes are checked too: 24 bits, the lowest first.
    stored = np.fromfile(f"{name}.dat", np.uint8).reshape(-1, 3)[:, ::-1].tobytes()
    assert np.array_equal(unpack_counts(stored, 3)[IS_THERE, :2], COUNTS[IS_THERE])


def test_csv_has_empty_cells_in_gaps_and_no_formula(tmp_path):
    files = export(record(tmp_path, names=("@a", "nan, µ")), format="csv").files
    samples, beats, rates, events = (
        list(csv.reader(file.read_text(encoding="utf-8").splitlines())) for file in files
    )
    assert samples[:2] == [["time", "'@a", "nan, µ", "ECG_fetus1"], ["s", "uV", "uV", "uV"]]
    assert samples[1002] == ["2.000", "", "", ""]
    values = np.array([row[1:3] for row in samples[2:] if row[1]], dtype=float)
    assert values == pytest.approx(COUNTS[IS_THERE] * SCALE_UV, abs=0.001)
    assert (beats[2][:2], rates[1][2], rates[2][2]) == (["0.5", "fetus1"], "140.25", "")
    assert events[1] == ["1.5", '\'=1+1, "größer"  ']


def test_matlab_holds_the_same(folder):
    read = loadmat(export(folder, folder / "x.mat").files[0], squeeze_me=True)
    expected_uv = np.where(IS_THERE[:, None], COUNTS * SCALE_UV, np.nan)
    np.testing.assert_array_equal(read["samples_uv"], expected_uv)
    np.testing.assert_array_equal(read["fetus1_bpm"][:3], [np.nan, 140.25, np.nan])
    np.testing.assert_array_equal(read["fetus1_ecg_uv"][500:1000], ECG_UV)
    assert (read["fs"], list(read["fetus1_beats_s"])) == (500, [0.5, 3.6])
    assert (read["event_times_s"], read["event_texts"].strip()) == (1.5, '=1+1, "größer"')


@pytest.mark.parametrize("name", ["edf", "wfdb", "csv"])
def test_an_export_is_a_record_again(folder, name):
    again = read_record(export(folder, format=name).files[0])
    assert again.samples_uv[:1000] == pytest.approx(COUNTS[:1000] * SCALE_UV, abs=0.01)


@pytest.mark.parametrize("name", FORMATS)
def test_odd_channel_names_export_and_nothing_is_replaced_unasked(tmp_path, name):
    folder = record(tmp_path, names=("µ\n#", "é\n#"))
    last = export(folder, format=name).files[-1]
    last.write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        export(folder, format=name)
    assert last.read_text() == "mine"
    export(folder, format=name, overwrite=True)
    assert last.read_bytes() != b"mine"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--out", "x.xyz"], "--format"),
        (["--out", "x.edf", "--format", "csv"], "a name for edf"),
        (["--out", "a b", "--format", "wfdb"], "only letters"),
        (["--out", "beats.csv", "--overwrite"], "own results"),
    ],
)
def test_a_bad_name_is_explained(folder, arguments, cause, monkeypatch):
    monkeypatch.chdir(folder)
    result = CliRunner().invoke(cli, ["export", ".", *arguments])
    assert (result.exit_code, cause in result.stderr) == (2, True)


def test_the_command_lists_its_files_and_refuses_an_empty_recording(folder, tmp_path):
    result = CliRunner().invoke(cli, ["export", str(folder), "--json"])
    assert json.loads(result.stdout)["files"] == [str(folder / "export.edf")]
    with Recorder(tmp_path / "empty"), pytest.raises(InputError, match="no samples"):
        export(tmp_path / "empty")


def test_every_format_holds_the_uterine_activity_and_is_still_a_record(tmp_path):
    leads_uv = generate(120, channel_count=2, contractions=[Contraction(60)]).record.samples_uv
    facts = {"state": "live", "run": 1, "received_samples": 0, "channel_count": 2}
    sent = [m.Hello({**facts, "microvolts_per_count": SCALE_UV})]
    for first in range(0, len(leads_uv), 125):
        sent.append(
            m.Samples(first, 2, 0, 0, pack_counts(leads_uv[first : first + 125] / SCALE_UV))
        )
    with Recorder(tmp_path) as recorder:
        recorder.add(Received(m.to_frame(message, 0), message) for message in sent)
    for name in FORMATS:
        assert read_record(export(tmp_path, format=name).files[0]).samples_uv.shape == (60_000, 2)
    trace, [one], _ = uterine_activity(leads_uv)
    stem = str(tmp_path / "export")
    with pyedflib.EdfReader(f"{stem}.edf") as file:
        edf = file.readSignal(file.getSignalLabels().index("Uterus"))
        (start_s, peak_s), (lasts_s, _), _ = file.readAnnotations()
    matlab = loadmat(f"{stem}.mat", squeeze_me=True)
    for levels, times_s in (
        (np.where(edf > 0, edf, np.nan), [start_s, peak_s, start_s + lasts_s]),
        (matlab["uterine_activity"], matlab["contractions_s"]),
        (wfdb.rdrecord(stem).p_signal[::125, -1], wfdb.rdann(stem, "uc").sample / 500),
        (
            np.genfromtxt(f"{stem}-uterus.csv", delimiter=",", names=True)["activity"],
            np.loadtxt(f"{stem}-contractions.csv", delimiter=",", skiprows=1)[:3],
        ),
    ):
        assert levels == pytest.approx(trace, abs=0.01, nan_ok=True)
        assert list(times_s) == pytest.approx(one[:3], abs=0.25)


@pytest.mark.parametrize(("zone", "hours"), [("UTC0", 0), ("JST-9", 9)])
def test_an_edf_starts_at_the_local_time(folder, tmp_path, monkeypatch, zone, hours):
    monkeypatch.setenv("TZ", zone)
    time.tzset()
    try:
        export(folder, tmp_path / "local.edf")
    finally:
        monkeypatch.undo()
        time.tzset()
    with pyedflib.EdfReader(str(tmp_path / "local.edf")) as file:
        assert file.getStartdatetime() == STARTED + timedelta(hours=hours)


def test_the_numeric_csv_opens_as_numbers_and_is_a_record_again(folder):
    result = CliRunner().invoke(cli, ["export", str(folder), "--numeric"])
    table = pd.read_csv(folder / "export.csv")
    assert list(table) == ["time_s", "Abdomen_1_uV", "Abdomen_2_uV", "ECG_fetus1_uV"], result.output
    assert all(kind == np.float64 for kind in table.dtypes)
    again = read_record(folder / "export.csv").samples_uv[:1000]
    assert again == pytest.approx(COUNTS[:1000] * SCALE_UV, abs=0.01)
    with pytest.raises(InputError, match="form of CSV"):
        export(folder, format="edf", numeric=True)


def test_a_span_starts_at_its_own_zero_and_its_own_time_of_day(tmp_path):
    folder = record(tmp_path, off_from=2000)
    export(folder, format="wfdb", start="1s", stop="17:46:44.5Z")
    read = wfdb.rdrecord(folder / "export")
    expected_uv = np.where(IS_THERE[:, None], COUNTS * SCALE_UV, np.nan)[500:2250]
    np.testing.assert_allclose(read.p_signal[:, :2], expected_uv)
    assert read.p_signal[:500, 2] == pytest.approx(ECG_UV, abs=SCALE_UV)
    assert read.base_datetime == STARTED + timedelta(seconds=1)
    assert [list(wfdb.rdann(str(folder / "export"), k).sample) for k in ("fqrs", "events")] == [
        [1300],
        [250],
    ]
    with pyedflib.EdfReader(str(export(folder, start=1).files[0])) as file:
        assert (3, "off Abdomen_1") in zip(*file.readAnnotations()[::2], strict=True)


def test_every_format_says_whose_recording_it_is(folder):
    details(folder, participant="=Zoë 7", visit="2", gestation_weeks="32+0", zone="Asia/Tokyo")
    for name in FORMATS:
        export(folder, format=name)
    with pyedflib.EdfReader(str(folder / "export.edf")) as file:
        assert (file.getPatientCode(), file.getStartdatetime().hour) == ("=Zo? 7", 2)
        assert {"participant =Zoë 7", "gestation_weeks 32.0"} < set(file.readAnnotations()[2])
    assert "visit: 2" in wfdb.rdheader(folder / "export").comments
    assert loadmat(folder / "export.mat", squeeze_me=True)["participant"] == "=Zoë 7"
    assert "participant,'=Zoë 7" in (folder / "export-about.csv").read_text("utf-8")


def test_the_diagnostic_ecg_keeps_the_t_wave_and_each_channel_states_its_filter(tmp_path):
    pregnancy = generate(40, fetuses=[replace(FETUS, amplitude_uv=50)])
    replay(pregnancy.record, tmp_path)
    with pyedflib.EdfReader(str(export(tmp_path).files[0])) as file:
        places = {label: place for place, label in enumerate(file.getSignalLabels())}
        board, wide = (
            file.getPrefilter(places[name]) for name in ("ECG_fetus1", "ECG_fetus1_diag")
        )
        ecg_uv = file.readSignal(places["ECG_fetus1_diag"])
    assert (board[:7], wide[:8]) == ("HP:10Hz", "HP:0.7Hz")
    true_uv = pregnancy.components_uv["fetus1"][:, int(re.search(r"lead (\d)", wide)[1]) - 1]
    around = (
        np.rint(500 * pregnancy.beat_times_s["fetus1"][3:-3]).astype(int)[:, None] + np.r_[-80:130]
    )
    found_uv, true_uv = (one[around].mean(axis=0) - one[around].mean() for one in (ecg_uv, true_uv))
    assert np.sqrt(np.mean((found_uv - true_uv)[110:] ** 2)) < 0.12 * np.ptp(true_uv[110:])
