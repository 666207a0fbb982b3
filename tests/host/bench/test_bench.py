import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from click.testing import CliRunner

from fetalbelt.bench import Case, OnHost, find_cases, run_cases, twin_summary, write_twin_set
from fetalbelt.bench.running import CaseScore
from fetalbelt.bench.twins import SOURCE_RECORDS, TwinMixture, write_mixture
from fetalbelt.cli.app import cli
from fetalbelt.cli.bench_tables import print_costs
from fetalbelt.errors import InputError
from fetalbelt.records.labels import Labels, write_labels
from fetalbelt.scoring import score_beats
from fetalbelt.synthetic import generate


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two records. The labels of a33, a name known for faulty ones, lack every other beat."""
    folder = tmp_path_factory.mktemp("set")
    for seed, (name, step) in enumerate([("a01", 1), ("a33", 2)]):
        pregnancy = generate(15, seed=seed)
        labels = Labels({"fetus1": pregnancy.beat_times_s["fetus1"][::step]})
        write_mixture(folder, TwinMixture(replace(pregnancy.record, name=name), labels, 0))
    (folder / "peers.csv").write_text("record,rival,note\na01,90,checked\na02,n/a,\na33,70,\n")
    return folder


def bench(*arguments):
    return CliRunner().invoke(cli, ["bench", *map(str, arguments)])


def test_the_board_is_scored_on_all_cores_beside_its_peers(folder, tmp_path):
    options = ["--peers", folder / "peers.csv", "--canceller", "aicf", "--out", tmp_path]
    result = bench(folder.name, "--data", folder.parent, *options, "--jobs", 2, "--json")
    report = json.loads(result.stdout)["sets"][folder.name]
    assert [record["summary"]["canceller"] for record in report["records"]] == ["aicf"] * 2
    sound, everything = report["means"].values()
    assert (sound["count"], sound["peers"], everything["peers"]) == (
        1,
        {"rival": 90},
        {"rival": 80},
    )
    assert (sound["f1"], everything["f1"]) == pytest.approx((100, 83.3), abs=2)
    assert (tmp_path / folder.name / "a33" / "beats.csv").is_file()


def test_an_images_costs_are_listed_with_their_mean_and_highest(capsys):
    keys = ("instructions_per_s", "worst_second_instructions", "peak_heap_bytes")
    costs = {"a": (20e6, 50e6, 310_000), "b": (24e6, 40e6, 300_000)}
    print_costs(
        [CaseScore(name, {}, dict(zip(keys, one, strict=True))) for name, one in costs.items()]
    )
    assert [line.split() for line in capsys.readouterr().out.splitlines()[2:]] == [
        ["b", "24.0", "40.0", "300.0"],
        ["Mean", "22.0", "45.0", "305.0"],
        ["Highest", "24.0", "50.0", "310.0"],
    ]


def test_a_method_is_scored_in_a_table(folder):
    lines = bench(folder, "--method", "reference", "--jobs", 1).stdout.splitlines()
    assert lines[2].split()[:4] == ["a01", "100.00", "100.00", "100.00"]
    assert lines[4].startswith("Mean of 1 (sound)")


@pytest.mark.parametrize("detector", [[], ["--method", "reference"]])
def test_flags_settle_what_a_set_of_bare_arrays_does_not_state(tmp_path, detector):
    pregnancy = generate(15)
    np.save(tmp_path / "r.npy", pregnancy.record.samples_uv / 1000)
    write_labels(tmp_path / "r.labels.csv", pregnancy.labels)
    assert "--rate" in bench(tmp_path, *detector).stderr
    result = bench(tmp_path, *detector, "--rate", 500, "--unit", "mV", "--json")
    assert (
        json.loads(result.stdout)["sets"][str(tmp_path)]["records"][0]["hearts"]["fetus1"]["beats"][
            "f1"
        ]
        > 95
    )


def test_the_sweep_scores_eleven_sets_of_channels_for_each_record(folder):
    result = bench(folder, "--method", "pca", "--sweep", "--jobs", 1, "--json")
    means = json.loads(result.stdout)["sets"][str(folder)]["means"]
    assert {name: mean["count"] for name, mean in means.items()} == {
        "2-channel": 12,
        "3-channel": 8,
        "4-channel": 2,
        "best": 2,
    }
    assert means["best"]["f1"] == max(mean["f1"] for mean in means.values())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["absent"], "docs/data.md"),
        (["--method", "pca", "--canceller", "aicf"], "one kind"),
        (["--set", "embedding=3"], "one kind"),
        (["--write", "here"], "bench twins"),
        (["--method", "lms", "--jobs", "1"], "a01: lms cancels with a chest lead"),
    ],
)
def test_bad_usage_exits_2(folder, options, message):
    result = bench(folder, *options)
    assert result.exit_code == 2
    assert message in result.stderr


def test_nifecgdb_is_scored_on_the_mother_against_a_chest_lead(data_dir):
    case = find_cases(data_dir / "nifecgdb")[0]
    (scored,) = run_cases([case], OnHost("reference"))
    assert list(scored.hearts) == ["mother"]
    assert scored.hearts["mother"].beats.f1 > 99


def test_the_twin_mixtures_are_the_papers_and_sdss_separates_them(data_dir, tmp_path):
    angles_deg = write_twin_set(data_dir / "adfecgdb", tmp_path)
    cases = {case.name: case for case in find_cases(tmp_path)}
    assert len(cases) == 20
    # Table 4 of the paper. The angles rest on which fetal sources SDSS keeps, so they differ a
    # little; its three groups (2 to 3, 12 to 14 and 33 to 41 degrees) lie 9 or more apart.
    pairs = map("+".join, combinations(SOURCE_RECORDS, 2))
    papers_deg = [14, 13, 3, 35, 2, 13, 40, 12, 41, 33]
    np.testing.assert_allclose([angles_deg[pair] for pair in pairs], papers_deg, atol=4.5)
    counted = [
        score_beats(true_s, [], excluded_s=labels.excluded_for(heart)).false_negatives
        for labels in map(Case.labels, cases.values())
        for heart, true_s in labels.beat_times_s.items()
    ]
    assert sum(counted) == pytest.approx(25_296, rel=0.001)
    with pytest.raises(InputError, match="already holds"):
        write_twin_set(data_dir / "adfecgdb", tmp_path)

    chosen = [cases["r01+r04"], cases["r07+r10"]]
    summary = twin_summary(run_cases(chosen, OnHost("sdss-pf"), tolerance_s=0.02, jobs=1))
    assert summary.error_rate < 6.6
    assert summary.successes[10] == (2, 0, 0)
