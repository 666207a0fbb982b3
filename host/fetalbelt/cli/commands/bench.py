import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from fetalbelt.bench import (
    Case,
    OnBoard,
    OnHost,
    find_cases,
    labour_cases,
    run_cases,
    run_labour,
    twin_summary,
    write_twin_set,
)
from fetalbelt.bench._labour.cases import DRAWS, SIZES_UV
from fetalbelt.bench._labour.scenarios import SCENARIOS
from fetalbelt.bench.cases import read_peers, swept
from fetalbelt.bench.movement import NOISE_SET
from fetalbelt.bench.running import CaseScore, Detector
from fetalbelt.bench.stress import DISTURBANCES
from fetalbelt.bench.summary import record_groups, sweep_groups
from fetalbelt.bench.twins import TWIN_TOLERANCE_S
from fetalbelt.cli import options
from fetalbelt.cli._bench_inputs import TWINS, data_option, find_set, find_stresses, usual_records
from fetalbelt.cli._bench_labour import labour_rows, print_labour
from fetalbelt.cli.bench_ctg import bench_ctg
from fetalbelt.cli.bench_stress import print_stress, stress_rows
from fetalbelt.cli.bench_tables import figures_of, print_costs, print_records, print_twins
from fetalbelt.cli.board_options import firmware_option, image_option, uf2_option
from fetalbelt.cli.method_options import METHOD_NAMES, chest_option, set_option
from fetalbelt.cli.output import print_json, printable, progress_bar
from fetalbelt.cli.record_options import reading_options
from fetalbelt.detection.hearts import FETUS_NAMES
from fetalbelt.errors import InputError
from fetalbelt.scoring import DEFAULT_TOLERANCE_S
from shared_spec.constants import MAX_FETUSES

STRESS = "stress"
CTG, CTG_SET = "ctg", "ctg-traces"
DEFAULT_SETS = ("adfecgdb", "set-a")
DEFAULT_STRESS_SETS = ("set-a",)
_LABOUR = "labour"
_LABOUR_OPTIONS = {"scenarios", "sizes_uv", "draws"}
_NOT_FOR_LABOUR = {
    "peer_file",
    "chest",
    "sweep",
    "fetuses",
    "tolerance_ms",
    "twin_dir",
    "disturbances",
}
_BOARD_OPTIONS = ("canceller", "image", "firmware_dir", "uf2")
_HOST_OPTIONS = ("method", "parameters", "chest", "seed")


@click.command()
@click.argument("sets", metavar="[SET]...", nargs=-1)
@data_option
@click.option("--usual", is_flag=True, help="Only the records that the manual's figures rest on.")
@click.option(
    "--peers",
    "peer_file",
    metavar="FILE",
    type=options.PATH,
    help="A table of other detectors' F1, to print beside ours.",
)
@options.canceller_option
@image_option
@uf2_option
@firmware_option
@click.option("--method", type=METHOD_NAMES, help="Score this method in place of the board.")
@set_option
@chest_option
@options.seed_option
@reading_options
@options.label_rate_option
@click.option("--sweep", is_flag=True, help="Score every set of 2, 3 and 4 channels.")
@click.option(
    "--fetuses",
    type=click.IntRange(1, MAX_FETUSES),
    help="How many to look for.  [default: as many as are labelled]",
)
@click.option(
    "--tolerance-ms",
    type=click.FloatRange(0, 1000, min_open=True),
    help="How far apart two beats may be and still match.  [default: 50; twins: 20]",
)
@click.option(
    "--out",
    "out_dir",
    metavar="DIR",
    type=options.PATH,
    help="Keep each record's results in DIR/SET/RECORD.",
)
@click.option(
    "--write",
    "twin_dir",
    metavar="DIR",
    type=options.PATH,
    help="With twins: write the mixtures to DIR as EDF with labels, and score nothing.",
)
@click.option(
    "--disturbance",
    "disturbances",
    metavar="NAME[=STRENGTH,...]",
    multiple=True,
    help="With stress, repeatable: "
    + ", ".join(f"{name} in {one.unit}" for name, one in DISTURBANCES.items())
    + ".  [default: all, at their usual strengths]",
)
@click.option(
    "--scenario",
    "scenarios",
    type=click.Choice(list(SCENARIOS)),
    metavar="NAME",
    multiple=True,
    help=f"With labour, repeatable: {', '.join(SCENARIOS)}.  [default: all]",
)
@click.option(
    "--size",
    "sizes_uv",
    type=float,
    metavar="UV",
    multiple=True,
    default=SIZES_UV,
    show_default=True,
    help="With labour, repeatable: the fetal QRS in its best channel, in µV.",
)
@click.option(
    "--draws",
    type=click.IntRange(1, 10_000),
    default=DRAWS,
    show_default=True,
    help="With labour: how many cases of each scenario and size, still and moving.",
)
@click.option("--jobs", type=click.IntRange(1), help="Records at a time.  [default: one a core]")
@options.json_option
def command(sets: tuple[str, ...], as_json: bool, **given: Any) -> None:
    """Score the emulated board, or a method, on whole data sets.

    A SET is a folder of records with labels, the name of one under --data, or `twins` for Kotas's
    20 mixtures of adfecgdb. The default is adfecgdb and set-a.

    `bench stress [SET]...` scores the records again and again, with a disturbance added each time.
    Its default is set-a.

    `bench labour [SET]...` sets the records' complexes and noise to emergencies: a rate that
    collapses, races or stops, a lead that fails, and artefacts with a rhythm.

    `bench ctg [SET]...` compares the report's baseline and episodes with those of WMFB, on rate
    traces. Its default is ctg-traces.
    """
    if sets[:1] in ((CTG,), (CTG_SET,)):
        _ctg(sets[1:] if sets[0] == CTG else sets, given, as_json)
        return
    if given["usual"]:
        given["data_dir"] = usual_records(given["data_dir"])
    if sets[:1] == (_LABOUR,):
        _labour(sets[1:] or DEFAULT_SETS, given, as_json)
        return
    if _are_any_given(_LABOUR_OPTIONS):
        raise click.UsageError("--scenario, --size and --draws go with `bench labour` only.")
    is_stress = sets[:1] == (STRESS,)
    if given["disturbances"] and not is_stress:
        raise click.UsageError("--disturbance goes with `bench stress` only.")
    if given["twin_dir"]:
        _write_twins(sets, given, as_json)
        return
    if given["sweep"] and given["out_dir"]:
        raise click.UsageError("--sweep does not keep results. Leave out --out.")
    if is_stress and (given["sweep"] or given["peer_file"]):
        raise click.UsageError("`bench stress` goes with neither --sweep nor --peers.")
    detector = _detector(given, is_stress)
    names = (sets[1:] or DEFAULT_STRESS_SETS) if is_stress else (sets or DEFAULT_SETS)
    folders = {name: find_set(name, given["data_dir"]) for name in names}
    bench = _stress if is_stress else _bench
    reports = {
        name: bench(name, folder, detector, given, not as_json) for name, folder in folders.items()
    }
    if as_json:
        print_json({"detector": detector, "sets": reports})


def _ctg(sets: tuple[str, ...], given: dict[str, Any], as_json: bool) -> None:
    if _are_any_given(given.keys() - {"data_dir"}):
        raise click.UsageError("`bench ctg` takes only --data and --json.")
    bench_ctg({name: find_set(name, given["data_dir"]) for name in sets or (CTG_SET,)}, as_json)


def _labour(sets: tuple[str, ...], given: dict[str, Any], as_json: bool) -> None:
    if _are_any_given(_NOT_FOR_LABOUR) or TWINS in sets:
        raise click.UsageError(
            "`bench labour` makes its own twins and disturbances, and scores rates. It takes none "
            "of --peers, --chest, --sweep, --fetuses, --tolerance-ms, --write and --disturbance."
        )
    detector, data_dir = _detector(given, is_seeded=True), given["data_dir"]
    records = [case for name in sets for case in _read_as_given(find_set(name, data_dir), given)]
    try:
        noise_folder = find_set(NOISE_SET, data_dir)
    except InputError as error:
        noise_folder = None
        click.echo(f"Leaving out movement and the artefacts. {error}", err=True)
    chosen = {name: tuple(dict.fromkeys(given[name])) for name in ("scenarios", "sizes_uv")}
    cases = labour_cases(records, noise_folder, draws=given["draws"], seed=given["seed"], **chosen)
    with progress_bar(_LABOUR) as show_progress:
        scores = run_labour(
            cases,
            detector,
            out_dir=given["out_dir"] and given["out_dir"] / _LABOUR,
            jobs=given["jobs"],
            on_progress=show_progress,
        )
    rows = labour_rows(scores)
    if as_json:
        print_json({"detector": detector, "seed": given["seed"], **rows, "cases": scores})
    else:
        donors = len({case.path for case in cases})
        click.echo(f"labour: {len(cases)} cases from {donors} records, seed {given['seed']}")
        print_labour(rows)


def _are_any_given(names: Iterable[str]) -> bool:
    source_of = click.get_current_context().get_parameter_source
    return any(source_of(name) == ParameterSource.COMMANDLINE for name in names)


def _detector(given: dict[str, Any], is_seeded: bool) -> Detector:
    foreign = set(_BOARD_OPTIONS if given["method"] else _HOST_OPTIONS)
    if is_seeded:
        foreign.discard("seed")  # it seeds the signals too
    if _are_any_given(foreign):
        raise click.UsageError(
            "--canceller, --image, --uf2 and --firmware set up the board; "
            "--set, --chest and --seed set up a --method. Give those of one kind."
        )
    if given["method"]:
        return OnHost(**{name: given[name] for name in _HOST_OPTIONS})
    return OnBoard(**{name: given[name] for name in _BOARD_OPTIONS})


def _write_twins(sets: tuple[str, ...], given: dict[str, Any], as_json: bool) -> None:
    if sets != (TWINS,):
        raise click.UsageError("--write goes with `bench twins` only.")
    with progress_bar("Making the twin mixtures"):
        angles_deg = write_twin_set(find_set(TWINS, given["data_dir"]), given["twin_dir"])
    if as_json:
        print_json({"out": given["twin_dir"], "angles_deg": angles_deg})
    else:
        click.echo(
            f"Wrote {len(angles_deg)} mixtures with labels to {printable(given['twin_dir'])}"
        )


def _bench(
    name: str, folder: Path, detector: Detector, given: dict[str, Any], prints: bool
) -> dict[str, Any]:
    peers = read_peers(given["peer_file"]) if given["peer_file"] else {}
    tolerance_ms = _tolerance_ms(name, given)
    with tempfile.TemporaryDirectory() as scratch:
        scores = _score(name, "", _cases(name, folder, Path(scratch), given), detector, given)
    groups = sweep_groups(scores) if given["sweep"] else record_groups(scores)
    twins = twin_summary(scores) if all(set(s.hearts) == set(FETUS_NAMES) for s in scores) else None
    if prints:
        click.echo(
            f"{printable(name)}: {' and '.join(scores[0].hearts)}, within {tolerance_ms:g} ms"
        )
        if twins:
            print_twins(scores, twins)
        else:
            print_records(scores, groups, peers, by_channels=given["sweep"])
        click.echo()
        if given["image"] or given["uf2"]:
            print_costs(scores)
            click.echo()
    means = {title: figures_of(group, peers) for title, group in groups.items()}
    return {"tolerance_ms": tolerance_ms, "means": means, "twins": twins, "records": scores}


def _stress(
    name: str, folder: Path, detector: Detector, given: dict[str, Any], prints: bool
) -> dict[str, Any]:
    stresses = find_stresses(given["disturbances"], given["data_dir"], DISTURBANCES)
    with tempfile.TemporaryDirectory() as scratch:
        rows = stress_rows(
            _cases(name, folder, Path(scratch), given),
            stresses,
            given["seed"],
            lambda row, cases: _score(name, row, cases, detector, given),
        )
    tolerance_ms = _tolerance_ms(name, given)
    if prints:
        count = len(rows[0]["records"])
        click.echo(
            f"{printable(name)}: {count} record{'s' * (count > 1)}, within {tolerance_ms:g} ms, "
            f"seed {given['seed']}"
        )
        print_stress(rows)
    return {"tolerance_ms": tolerance_ms, "seed": given["seed"], "rows": rows}


def _tolerance_ms(name: str, given: dict[str, Any]) -> float:
    usual_s = TWIN_TOLERANCE_S if name == TWINS else DEFAULT_TOLERANCE_S
    return given["tolerance_ms"] or 1000 * usual_s


def _score(
    name: str, row: str, cases: Sequence[Case], detector: Detector, given: dict[str, Any]
) -> list[CaseScore]:
    """`row` names the stress, if there is one."""
    with progress_bar(f"{name} {row}".strip()) as show_progress:
        return run_cases(
            cases,
            detector,
            tolerance_s=_tolerance_ms(name, given) / 1000,
            fetuses=given["fetuses"],
            out_dir=given["out_dir"] and given["out_dir"] / Path(name).resolve().name / row,
            jobs=given["jobs"],
            on_progress=show_progress,
        )


def _cases(name: str, folder: Path, scratch: Path, given: dict[str, Any]) -> list[Case]:
    if name == TWINS:
        with progress_bar("Making the twin mixtures"):
            write_twin_set(folder, scratch)
        folder = scratch
    cases = _read_as_given(folder, given)
    return list(swept(cases)) if given["sweep"] else cases


def _read_as_given(folder: Path, given: dict[str, Any]) -> list[Case]:
    channels = given["channels"] and tuple(given["channels"])
    reading = {
        "rate_hz": given["rate_hz"],
        "unit": given["unit"],
        "label_rate_hz": given["label_rate"],
    }
    return [replace(case, channels=channels, **reading) for case in find_cases(folder)]
