import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from fetalbelt.cli.app import cli
from fetalbelt.detection.hearts import HeartSignal, as_results
from fetalbelt.dsp.filters import clean
from fetalbelt.recording import read_recording
from fetalbelt.recording.results import read_results, write_results
from fetalbelt.replay import replay
from fetalbelt.synthetic import FETUS, TWIN, Noise, generate
from fetalbelt.verify import Thresholds, verify
from fetalbelt.verify.leftovers import leftovers_in
from fetalbelt.verify.running import run_reference
from fetalbelt.verify.verdict import judge

FIRMWARE = Path(__file__).parents[3] / "firmware"
# Appended to the firmware's pipeline.py; `spoil` then gets each push's findings.
SPOILING = """
_Sound = Pipeline
class Pipeline(_Sound):
    def push(self, *arguments, **named):
        return spoil(_Sound.push(self, *arguments, **named))
    def flush(self, *arguments, **named):
        return spoil(_Sound.flush(self, *arguments, **named))
"""
SHIFTED_30_MS = """
def spoil(found):
    found.beats = [(heart, at + 15, part, quality) for heart, at, part, quality in found.beats]
    return found
"""
MOTHER_AS_FETUS = """
def spoil(found):
    for rows in (found.beats, found.rates):
        hers = [row for row in rows if row[0] == 0]
        rows[:] = hers + [(1,) + tuple(row[1:]) for row in hers]
    return found
"""
NO_ECG = """
def spoil(found):
    found.ecg = []
    return found
"""
NO_CANCELLER = """
History.subtract = lambda *arguments: None
"""
RATE_TAKEN_FOR_512_HZ = """
from belt.signal.output import rates
rates.WORK_RATE_HZ *= 512 / 500
"""


def run_verify(folder, *options):
    result = CliRunner().invoke(cli, ["verify", str(folder), "--json", *options])
    return result.exit_code, json.loads(result.stdout)


@pytest.fixture(scope="module")
def record():
    return generate(30, seed=3).record


@pytest.fixture(scope="module")
def sound_folder(record, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    replay(record, folder)
    return folder


def test_sound_firmware_passes_and_gets_a_picture(sound_folder):
    exit_code, report = run_verify(sound_folder)
    assert (exit_code, report["verdict"], report["reasons"]) == (0, "agree", [])
    assert report["unchecked"] == []
    assert report["hearts"]["fetus1"]["beats"]["true_positives"] > 60
    assert Path(report["picture"]).read_bytes().startswith(b"\x89PNG")


def test_thresholds_are_printed_and_can_be_tightened(sound_folder):
    result = CliRunner().invoke(cli, ["verify", str(sound_folder), "--max-timing-ms", "0.001"])
    assert result.exit_code == 1
    assert "<= 0.001" in result.stdout
    assert "DISAGREE" in result.stdout


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (NO_CANCELLER, "fetus1: the maternal residue"),
        (SHIFTED_30_MS + SPOILING, "fetus1: beats differ by"),
        (RATE_TAKEN_FOR_512_HZ, "fetus1: rates differ by 3"),
        (MOTHER_AS_FETUS + SPOILING, "of its beats are the mother's"),
        (NO_ECG + SPOILING, "fetus1: the share of its beats with an ECG is 0.0%"),
    ],
    ids=[
        "dropped canceller",
        "30 ms shift",
        "wrong sampling rate",
        "mother as fetus",
        "no ECG",
    ],
)
def test_faulty_firmware_exits_1(record, tmp_path, fault, reason):
    firmware = shutil.copytree(FIRMWARE, tmp_path / "firmware")
    with (firmware / "belt/signal/pipeline.py").open("a") as pipeline:
        pipeline.write(fault)
    results = replay(record, tmp_path / "out", firmware_dir=firmware)
    assert len(results.rates) > 200, "the faulty firmware should still run to the end"
    exit_code, report = run_verify(tmp_path / "out")
    assert (exit_code, report["verdict"]) == (1, "disagree")
    assert any(reason in text for text in report["reasons"]), report["reasons"]


def test_what_a_sound_aicf_leaves_of_the_mother_is_no_fault(tmp_path):
    pregnancy = generate(40, noise=Noise(mains_uv=100, mains_hz=60), seed=2)
    replay(pregnancy.record, tmp_path, canceller="aicf")
    assert verify(tmp_path).reasons == []


def test_a_faint_fetus_does_not_fail_sound_firmware(data_dir, tmp_path):
    replay(data_dir / "set-a" / "a03", tmp_path)
    assert verify(tmp_path).reasons == []


def test_no_fetus_is_its_own_verdict_and_no_pass(tmp_path, sound_folder):
    replay(generate(30, fetuses=[]).record, tmp_path)
    exit_code, report = run_verify(tmp_path)
    assert (exit_code, report["verdict"], list(report["hearts"])) == (1, "no_fetus", ["mother"])
    assert run_verify(tmp_path, "--expect-no-fetus")[0] == 0
    assert run_verify(sound_folder, "--expect-no-fetus")[0] == 1


def test_a_recording_that_was_cut_off_is_judged_on_what_it_holds(sound_folder, tmp_path):
    shutil.copytree(sound_folder, tmp_path, dirs_exist_ok=True)
    recording = next(tmp_path.glob("recording.*"))
    recording.write_bytes(recording.read_bytes()[: recording.stat().st_size * 2 // 3])
    write_results(tmp_path, read_recording(tmp_path).results(), overwrite=True)
    verification = verify(tmp_path)
    assert verification.verdict == "agree"
    assert verification.excluded_s[0][1] == read_recording(tmp_path).duration_s


@pytest.mark.parametrize("options", [[], ["--min-f1", "101"], ["--picture", "beats.csv"]])
def test_bad_input_exits_2(tmp_path, sound_folder, options):
    folder = sound_folder if options else tmp_path
    assert CliRunner().invoke(cli, ["verify", str(folder), *options]).exit_code == 2


@pytest.mark.parametrize("name", ["r01", "r04", "r07", "r08", "r10"])
def test_the_board_is_verified_on_adfecgdb(data_dir, tmp_path, name):
    replay(data_dir / "adfecgdb" / f"{name}.edf", tmp_path)
    verification = verify(tmp_path)
    assert (verification.verdict, verification.reasons) == ("agree", [])


TRUTH = generate(60, fetuses=[FETUS, TWIN]).beat_times_s
MOTHER_S, FIRST_S, SECOND_S = TRUTH.values()


def results_of(**times_s):
    hearts = {name: HeartSignal(at, np.ones(len(at)), np.zeros(0)) for name, at in times_s.items()}
    return as_results(hearts, 30_000, 2, {})


def judged(board, host, excluded_s=()):
    return judge(board, host, {}, Thresholds(), list(excluded_s))


def test_twins_may_be_numbered_the_other_way():
    verification = judged(
        results_of(fetus1=SECOND_S, fetus2=FIRST_S), results_of(fetus1=FIRST_S, fetus2=SECOND_S)
    )
    assert (verification.verdict, verification.hearts["fetus1"].reference_heart) == (
        "agree",
        "fetus2",
    )


@pytest.mark.parametrize(
    ("board_s", "host_s", "reason"),
    [(FIRST_S, FIRST_S[:0], "the reference finds none"), (FIRST_S[:0], FIRST_S, "reports no beat")],
)
def test_a_fetus_that_only_one_finds_is_a_disagreement(board_s, host_s, reason):
    verification = judged(
        results_of(mother=MOTHER_S, fetus1=board_s), results_of(mother=MOTHER_S, fetus1=host_s)
    )
    assert verification.verdict == "disagree"
    assert reason in verification.reasons[0]


@pytest.mark.parametrize(("shift_s", "hearts"), [(0.017, ["fetus1"]), (0.03, ["mother", "fetus1"])])
def test_the_mothers_wider_qrs_allows_her_marks_to_differ_a_little_more(shift_s, hearts):
    board = results_of(mother=MOTHER_S + shift_s, fetus1=FIRST_S + shift_s)
    reasons = judged(board, results_of(mother=MOTHER_S, fetus1=FIRST_S)).reasons
    assert [reason.partition(": beats differ")[0] for reason in reasons] == hearts


def test_the_stretch_that_differs_is_named_unless_its_samples_were_lost():
    holed, whole = (
        results_of(fetus1=FIRST_S[(FIRST_S < 20) | (FIRST_S > 30)]),
        results_of(fetus1=FIRST_S),
    )
    verification = judged(holed, whole)
    assert verification.verdict == "disagree"
    np.testing.assert_allclose(verification.hearts["fetus1"].stretches_s, [(20, 30)], atol=0.5)
    assert judged(holed, whole, [(18, 32)]).verdict == "agree"


@pytest.mark.parametrize(
    ("change", "reason"),
    [(lambda bpm: None, "coverage"), (lambda bpm: bpm and bpm / 2, "rate agreement")],
)
def test_right_beats_with_wrong_rates_fail(change, reason):
    host = results_of(fetus1=FIRST_S)
    rates = [
        rate._replace(bpm=change(rate.bpm)) if rate.time_s > 40 else rate for rate in host.rates
    ]
    assert reason in judged(replace(host, rates=rates), host).reasons[0]


@pytest.mark.parametrize(
    ("part", "reasons"),
    [
        ("muscle", []),
        ("mother", ["maternal residue"]),
        ("mains", ["mains"]),
        ("wander", ["wander"]),
    ],
)
def test_right_beats_with_something_left_in_the_ecg_fail(part, reasons):
    parts = generate(60).components_uv
    ecg_uv = clean(parts["fetus1"], 4)[:, 0] + parts[part][:, 0]
    ecg_uv[:5000] = np.nan
    results = results_of(mother=MOTHER_S, fetus1=FIRST_S)
    found = judge(results, results, {"fetus1": ecg_uv}, Thresholds(), []).reasons
    assert bool(found) == bool(reasons)
    assert all(reason in " ".join(found) for reason in reasons)


@pytest.mark.parametrize(
    ("ecg_uv", "reason"),
    [
        (np.zeros(30_000), "with an ECG is 0.0%"),
        (np.random.default_rng(0).normal(size=30_000), "shows nothing at its beats"),
    ],
    ids=["flat", "noise"],
)
def test_an_ecg_that_holds_no_heart_does_not_pass_for_a_clean_one(ecg_uv, reason):
    results = results_of(mother=MOTHER_S, fetus1=FIRST_S)
    assert reason in judge(results, results, {"fetus1": ecg_uv}, Thresholds(), []).reasons[0]


def test_checks_that_cannot_be_made_are_named():
    results = results_of(mother=MOTHER_S, fetus1=FIRST_S)
    assert [text.partition(",")[0] for text in judged(results, results, [(11, 60)]).unchecked] == [
        "mother: rate coverage",
        "fetus1: rate coverage",
        "fetus1: ECG coverage",
        "fetus1: maternal residue",
        "fetus1: mains and wander",
    ]


@pytest.mark.parametrize("hum_hz", [48.6, 51.25, 61.3, 102.0])
def test_hum_counts_as_interference_wherever_the_clock_has_put_it(hum_hz):
    fetal_uv = clean(generate(60).components_uv["fetus1"], 4)[:, 0]
    hum_uv = fetal_uv.std() * 2**0.5 * np.sin(2 * np.pi * hum_hz * np.arange(len(fetal_uv)) / 500)
    assert leftovers_in(fetal_uv, MOTHER_S, FIRST_S).interference < 1
    half_hum = leftovers_in(fetal_uv + hum_uv, MOTHER_S, FIRST_S)
    assert half_hum.interference == pytest.approx(50, abs=4)


def test_a_fetus_in_step_with_the_mother_is_not_her_residue():
    fetal_s = np.arange(1, 59, 0.4)
    parts = generate(60, fetuses=[replace(FETUS, beat_times_s=fetal_s)]).components_uv
    leftovers = leftovers_in(clean(parts["fetus1"], 4)[:, 0], fetal_s[::2] + 0.02, fetal_s)
    assert leftovers.median_residue > 80
    assert leftovers.maternal_residue < 10


def test_only_the_span_that_is_asked_for_is_judged(sound_folder, tmp_path):
    folder, results = shutil.copytree(sound_folder, tmp_path / "copy"), read_results(sound_folder)
    beats = [beat for beat in results.beats if beat.time_s > 10]
    write_results(folder, replace(results, beats=beats), overwrite=True)
    assert run_verify(folder, "--to", "20")[0] == 1
    exit_code, report = run_verify(folder, "--from", "0:00:11")
    assert (exit_code, report["span_s"]) == (0, [11, 30])


def test_the_reference_runs_on_little_more_than_the_span(tmp_path):
    replay(generate(90, seed=3).record, tmp_path)
    counts = set()
    judged = verify(tmp_path, start=70, stop=80, on_progress=lambda _, count: counts.add(count))
    assert counts == {(90 - 39) * 500}
    assert (judged.verdict, judged.hearts["fetus1"].beats.f1) == ("agree", 100)
    assert 70 <= min(judged.traces["fetus1"].reference_s) < 70.5


def test_what_is_lacking_outside_the_span_goes_unmentioned(sound_folder, monkeypatch):
    def with_gaps(*arguments, **options):
        return run_reference(*arguments, **options)._replace(excluded_s=[(1, 2), (14, 15)])

    monkeypatch.setattr("fetalbelt.verify.verdict.run_reference", with_gaps)
    assert verify(sound_folder, start=11).excluded_s == [(14, 15)]
