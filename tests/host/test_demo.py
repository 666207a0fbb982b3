import json
from pathlib import Path

from click.testing import CliRunner

from fetalbelt.cli.app import cli


def test_demo_scores_well_ends_with_its_picture_and_can_run_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = CliRunner().invoke(cli, ["demo", "--seconds", "20"])
    assert first.exit_code == 0, first.output
    picture = Path(first.stdout.splitlines()[-1].removeprefix("Picture: "))
    assert picture.read_bytes().startswith(b"\x89PNG")

    again = json.loads(CliRunner().invoke(cli, ["demo", "--json", "--fetuses", "2"]).stdout)
    assert Path(again["picture"]).is_file()
    assert Path(again["picture"]) != picture
    assert [heart["beats"]["f1"] > 90 for heart in again["hearts"].values()] == [True] * 3


def test_the_labour_demo_reports_its_contraction_and_the_deceleration_with_it(tmp_path):
    arguments = ["demo", "--labour", "--seconds", "220", "--json", "--out", str(tmp_path)]
    html = Path(json.loads(CliRunner().invoke(cli, arguments).stdout)["report"]).read_text("utf-8")
    assert (html.count('class="contraction"'), html.count("Early deceleration")) == (1, 1)
