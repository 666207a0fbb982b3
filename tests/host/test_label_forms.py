"""Labels as other programs write them: each is read rightly, or refused with its cause."""

import datetime
import json
import re

import edfio
import numpy as np
import pytest
import wfdb
from click.testing import CliRunner

from fetalbelt.cli.app import cli
from fetalbelt.errors import InputError
from fetalbelt.recording._corrections import Corrections, write_corrections
from fetalbelt.recording.results import Beat, Results, write_results
from fetalbelt.records.labels import read_labels

RNG = np.random.default_rng(1)
FETUS = np.cumsum(RNG.integers(400, 470, 66))  # samples at 1 kHz, within 30 s
MOTHER = np.cumsum(RNG.integers(700, 800, 38))
EVERY = np.arange(30_000)
FLAGS, HER_FLAGS = (np.isin(EVERY, beats).astype(int) for beats in (FETUS, MOTHER))
RR = np.diff(FETUS)


def table(header, form, *columns):
    return header + "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


RDANN = "    0:{:06.3f} {:8d}     N    0    0    0"
RDANN_HEAD = "      Time   Sample #  Type  Sub Chan  Num\tAux\n"
RHYTHM = "    0:00.010       10     +    0    0    0\t(N\n"
TWICE = np.repeat(FETUS, 2)
# These say what their numbers count.
SELF_TIMED = {
    "flags.csv": table("time_s,ECG_R_Peaks\n", "{:.3f},{}", EVERY / 1000, FLAGS),
    "flags-ms.csv": table("t (ms);beat\n", "{};{}", EVERY, FLAGS == 1),
    "flags-bare.csv": table("", "{:.3f},{}", EVERY / 1000, FLAGS),
    "flags-blank.csv": table("time_s,mark\n", "{:.3f},{}", EVERY / 1000, np.where(FLAGS, "1", "")),
    "seconds.csv": table("", "{:.3f}", FETUS / 1000),
    "comma.txt": table("Zeit (s)\n", "{:.3f}", FETUS / 1000).replace(".", ","),
    "ms.tsv": table("beat\ttime_ms\n", "{}\t{}", range(66), FETUS),
    "numpy.txt": table("# time_s\n", "{:.18e}", FETUS / 1000),
    "beside-rr.csv": table("rr_ms,time_s,bpm\n", "{},{},{}", [0, *RR], FETUS / 1000, FETUS % 9),
    "bids.tsv": table("onset\tduration\ttrial_type\n", "{}\t0\tR-peak", FETUS / 1000),
    "clock.csv": table("time,type\n", "0:00:{:06.3f},N", FETUS / 1000),
    "leads.csv": table("time_s,lead\n", "{},{}", (TWICE + [-4, 4] * 66) / 1000, [1, 2] * 66),
    "rdann.txt": table(RDANN_HEAD + RHYTHM, RDANN, FETUS / 1000, FETUS),
    "rdann.out": table(RHYTHM, RDANN, FETUS / 1000, FETUS),
    "rdann-x.txt": table("", "{0:9.3f} {1:9.5f} 0.0001 N 0 0 0", FETUS / 1000, FETUS / 60_000),
}
COUNTED = {
    "peaks.tsv": table("", "{}", FETUS),
    "peaks.csv": table("", "{}", FETUS),
    "peaks.dat": table("", "{:.7e}", FETUS * 1.0),
    "row.csv": ",".join(map(str, FETUS)),
    "pandas.csv": table(",ECG_R_Peaks\n", "{},{}", range(66), FETUS),
    "waves.csv": table(
        "ECG_R_Peaks,ECG_S_Peaks,ECG_T_Peaks\n", "{},{},{}", FETUS, FETUS + 9, FETUS + 99
    ),
    "symbols.tsv": table("5\t+\n", "{}\tN", FETUS),
    "named.csv": table("sample,symbol\n7,~\n", "{},N", FETUS),
    "flags.txt": table("ECG_R_Peaks\n", "{}", FLAGS),
    "neurokit.csv": table(
        ",ECG_Raw,ECG_R_Peaks,ECG_S_Peaks\n", "{},{},{},{}", EVERY, EVERY % 7, FLAGS, HER_FLAGS
    ),
    "day.txt": table("", "[10:00:{:06.3f} 01/01/2020] {:8d} N 0 0 0", FETUS / 1000, FETUS),
}
REFUSED = {
    "rr.txt": (table("", "{}", RR), "RR intervals"),
    "rr-s.csv": (table("", "{}", RR / 1000), "RR intervals"),
    "rr-named.csv": (table("beat,RR (ms)\n", "{},{}", range(65), RR), "RR intervals"),
    "rr-sorted.txt": (table("", "{}", np.sort(RR)), "RR intervals"),
    "rr-as-times.csv": (table("time_s\n", "{}", RR / 1000), "RR intervals"),
    "rr-ms-as-times.csv": (table("time_s\n", "{}", RR), "all outside"),
    "numbers-as-times.csv": (table("time_s\n", "{}", FETUS), "taken for seconds"),
    "minutes.csv": (table("time_s\n", "{}", FETUS / 60_000), "no heart could give"),
    "unix.csv": (table("time_s\n", "{}", 1.7e9 + FETUS / 1000), "all outside"),
    "near-twice.txt": (table("", "{}", TWICE + [0, 9] * 66), "marked twice"),
    "both.txt": (table("", "{}", np.union1d(FETUS, MOTHER)), "two hearts"),
    "hers.txt": (table("", "{}", MOTHER), "match the beats of mother.*--heart"),
    "at-500-hz.txt": (table("", "{}", FETUS // 2), "multiplied by 2,.*--label-rate"),
    "at-2-khz.txt": (table("", "{}", FETUS * 2), "multiplied by 0.5,"),
    "signal.csv": (table("time_s,abd\n", "{},{}", EVERY / 1000, EVERY % 7), "row for each moment"),
    "rates.csv": (table("time_s,heart,bpm\n", "{},fetus1,140", EVERY[:99] / 4), "table of rates"),
    "mask.txt": (table("", "{}", FLAGS | np.roll(FLAGS, 1)), "no heart could give"),
    "two-lists.csv": (table("", "{},{}", FETUS[:38], MOTHER), "2 columns"),
    "nan-first.csv": (table("time_s\n", "{}", ["NaN", *FETUS / 1000]), "line 2: 'NaN'"),
    "empty-first.csv": (table("sample,symbol\n", "{},N", ["", *FETUS]), "line 2: ''"),
    "thousands.txt": (table("", "{:_}", FETUS).replace("_", "."), "whole sample number"),
    "typo.txt": (table("", "{}", [*FETUS, "3O000"]), "line 67: '3O000'"),
}


@pytest.fixture
def score(tmp_path):
    hearts = {"fetus1": FETUS, "mother": MOTHER}
    beats = [Beat(at / 1000, heart, 1) for heart, samples in hearts.items() for at in samples]
    write_results(tmp_path / "out", Results(beats, [], {"duration_s": 30}))

    def score(name, *flags):
        arguments = ["score", tmp_path / "out", "--labels", tmp_path / name, "--json", *flags]
        return CliRunner().invoke(cli, list(map(str, arguments)))

    return score


def f1_of(result):
    assert result.exit_code == 0, result.output
    return {heart: one["beats"]["f1"] for heart, one in json.loads(result.stdout)["hearts"].items()}


@pytest.mark.parametrize("name", SELF_TIMED | COUNTED)
def test_a_table_that_says_what_it_is_gives_the_beats(tmp_path, name, recwarn):
    (tmp_path / name).write_text((SELF_TIMED | COUNTED)[name])
    labels = read_labels(tmp_path / name, rate_hz=1000 if name in COUNTED else None)
    assert labels.beat_times_s["fetus1"] == pytest.approx(FETUS / 1000, abs=1e-6)
    assert not recwarn.list
    if name in COUNTED:
        with pytest.raises(InputError, match="--label-rate"):
            read_labels(tmp_path / name)


@pytest.mark.parametrize("name", REFUSED)
def test_labels_that_are_something_else_are_never_scored(tmp_path, score, name):
    text, cause = REFUSED[name]
    (tmp_path / name).write_text(text)
    result = score(name, "--label-rate", 1000)
    assert (result.exit_code, result.stdout) == (2, "")
    assert re.search(cause, result.stderr), result.stderr


def test_each_hearts_column_of_flags_is_its_own(tmp_path, score):
    text = table("time_s,fetal_peaks,maternal_peaks\n", "{},{},{}", EVERY / 1000, FLAGS, HER_FLAGS)
    (tmp_path / "a.csv").write_text(text)
    assert f1_of(score("a.csv")) == {"mother": 100, "fetus1": 100}


def annotate(path, samples, channels=None):
    symbols, folder = ["N"] * len(samples), str(path.parent)
    wfdb.wrann(
        path.stem, path.suffix[1:], samples, symbols, chan=channels, fs=1000, write_dir=folder
    )


def test_a_beat_that_is_marked_on_each_channel_counts_once(tmp_path, score):
    annotate(tmp_path / "a.atr", np.repeat(FETUS, 3) + [0, 0, 12] * 66, np.arange(198) % 3)
    assert f1_of(score("a.atr")) == {"fetus1": 100}
    annotate(tmp_path / "b.atr", TWICE)
    result = score("b.atr")
    assert (f1_of(result), "same instant" in result.stderr) == ({"fetus1": 100}, True)


def test_channels_that_mark_different_hearts_are_refused(tmp_path, score):
    both = np.union1d(FETUS, MOTHER)
    annotate(tmp_path / "a.atr", both, np.isin(both, MOTHER).astype(int))
    assert "channels do not mark the same beats" in score("a.atr").stderr


def test_the_mothers_annotations_are_scored_as_hers_unless_told_otherwise(tmp_path, score):
    annotate(tmp_path / "a.mqrs", MOTHER)
    assert f1_of(score("a.mqrs")) == {"mother": 100}
    result = score("a.mqrs", "--heart", "fetus1")
    assert f1_of(result)["fetus1"] < 40
    assert "match the beats of mother" in result.stderr


def test_labels_beyond_the_end_are_named_and_can_be_left_out(tmp_path, score):
    (tmp_path / "a.csv").write_text(table("time_s\n", "{}", np.r_[FETUS, FETUS + 33_000] / 1000))
    assert "66 labels" in score("a.csv").stderr
    result = score("a.csv", "--from", "5", "--to", "30")
    assert (f1_of(result), result.stderr) == ({"fetus1": 100}, "")
    found = json.loads(result.stdout)["hearts"]["fetus1"]["beats"]["true_positives"]
    assert found == np.sum(FETUS > 5000)


def test_corrections_are_scored_only_when_asked_and_their_artefacts_are_left_out(tmp_path, score):
    (tmp_path / "a.csv").write_text(table("time_s\n", "{}", FETUS[1:] / 1000))
    corrections = Corrections(removed_s={"fetus1": [FETUS[0] / 1000]}, artefacts_s=[(10, 15)])
    write_corrections(tmp_path / "out", corrections)
    assert f1_of(score("a.csv"))["fetus1"] < 100
    assert f1_of(score("a.csv", "--corrected")) == {"fetus1": 100}


@pytest.mark.parametrize(
    ("fetal", "maternal"),
    [("beat fetus1", "beat mother"), ("QRS", None), ("fQRS@@abd1", "Maternal R-peak"), ("N", None)],
)
@pytest.mark.parametrize("signals", [[], [edfio.EdfSignal(np.arange(300.0), 10)]], ids=len)
def test_edf_annotations_give_each_hearts_beats_and_nothing_else(
    tmp_path, score, fetal, maternal, signals
):
    notes = [(at / 1000, fetal) for at in FETUS] + [(3.3, "event missed beat"), (4.1, "QRS onset")]
    notes += [(at / 1000, maternal) for at in MOTHER if maternal]
    annotations = [edfio.EdfAnnotation(at, None, text) for at, text in notes]
    started = datetime.time(1, 2, 3, 250_000)
    edfio.Edf(signals, starttime=started, annotations=annotations).write(tmp_path / "a.edf")
    assert f1_of(score("a.edf")) == {"fetus1": 100} | ({"mother": 100} if maternal else {})


def test_an_edf_with_no_beats_is_refused_with_what_it_has(tmp_path, score):
    edfio.Edf([], annotations=[edfio.EdfAnnotation(1, None, "Lights off")]).write(
        tmp_path / "a.edf"
    )
    assert "Its annotations: 'Lights off'" in score("a.edf").stderr


def test_physionets_edf_annotations_are_its_wfdb_labels(data_dir):
    edf, qrs = (read_labels(data_dir / "adfecgdb" / name) for name in ("r01.edf", "r01.edf.qrs"))
    assert edf.beat_times_s["fetus1"] == pytest.approx(qrs.beat_times_s["fetus1"], abs=0.001)
