"""A program written against a release keeps working. tools/released_names.py made the lists."""

import importlib
import inspect
import subprocess
import sys
from functools import reduce
from inspect import Parameter
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

from fetalbelt.cli.app import cli
from fetalbelt.device.clock import BoardClock
from fetalbelt.export.contents import Contents, gather
from fetalbelt.monitor import RateLimits
from fetalbelt.monitor.display import Display
from fetalbelt.recording import Session, read_recording
from fetalbelt.reference.mother import sharpness
from shared_spec import messages
from tools.released_names import flags_of

HERE = Path(__file__).parent
RELEASES = sorted(HERE.glob("names/*.txt"))
# No signature can show that it takes two orders of arguments, so it has a test of its own.
TAKES_EITHER_ORDER = "fetalbelt.export.contents:Contents"


def calls_allowed_by(parameters):
    """The fullest and the barest call, each by position as far as it can be and by name."""
    old = inspect.signature(eval(f"lambda {parameters}: None")).parameters.values()
    named = [one for one in old if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    for given in (named, [one for one in named if one.default is one.empty]):
        for last_by_position in (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD):
            yield (
                [one.name for one in given if one.kind <= last_by_position],
                {one.name: one.name for one in given if one.kind > last_by_position},
            )


def check_signature(value, parameters):
    new = inspect.signature(value)
    for values, named in calls_allowed_by(parameters):
        for name, given in new.bind(*values, **named).arguments.items():
            if new.parameters[name].kind == Parameter.POSITIONAL_OR_KEYWORD and given != name:
                raise TypeError(f"{given} is now taken as {name}")


def fault_of(line):
    path, has_signature, parameters = line.removesuffix(")").partition("(")
    module, _, names = path.partition(":")
    try:
        value = reduce(getattr, names.split(".") if names else [], importlib.import_module(module))
        if has_signature and path != TAKES_EITHER_ORDER:
            check_signature(value, parameters)
    except (ImportError, AttributeError, TypeError) as error:
        return f"{line}: {error}"
    return None


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_name_signature_and_flag_still_serves(release):
    lines = release.read_text("utf-8").splitlines()
    flags = {line for line in lines if line.startswith("$")}
    assert len(lines) > 1000
    assert flags - set(flags_of(cli)) == set()
    assert [fault for line in lines if line not in flags and (fault := fault_of(line))] == []


@pytest.mark.parametrize(
    "changed",
    [
        lambda b, a=0, *, c=0: None,
        lambda a, b, *, c=0: None,
        lambda a, *, b=0, c=0: None,
        lambda a, b=0: None,
        lambda a, b=0, *, c=0, d: None,
    ],
    ids=["reordered", "default-gone", "by-name-only", "argument-gone", "new-and-required"],
)
def test_a_changed_signature_is_caught(changed):
    check_signature(lambda a, b=1, d=0, *, c=0: None, "a, b=..., *, c=...")
    with pytest.raises(TypeError):
        check_signature(changed, "a, b=..., *, c=...")


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_contents_is_made_as_each_release_made_it(release):
    lines = release.read_text("utf-8").splitlines()
    [line] = [line for line in lines if line.startswith(f"{TAKES_EITHER_ORDER}(")]
    names = line.removesuffix(")").partition("(")[2].replace("=...", "").split(", ")
    whole = gather(read_recording(HERE / "0.1.0/live"))
    for count in range(len(names) + 1):
        values = [getattr(whole, name) for name in names[:count]]
        made = Contents(*values, **{name: getattr(whole, name) for name in names[count:]})
        assert all(getattr(made, name) is getattr(whole, name) for name in names)
        np.testing.assert_array_equal(made.samples_uv, whole.samples_uv)


def test_sharpness_gives_what_its_release_gave():
    marks = np.arange(200, 4800, 400)
    pulses = np.exp(-(((np.arange(5000)[:, None] - marks) / 5) ** 2)).sum(axis=1, keepdims=True)
    assert sharpness(pulses, marks) == pytest.approx(0.63231, rel=1e-4)


def test_a_display_that_is_given_no_clock_places_samples_by_the_session():
    hello = {"channel_count": 2, "microvolts_per_count": 1.0, "received_samples": 250}
    link = SimpleNamespace(hello=hello, clock=BoardClock(None))
    display = Display(link, RateLimits(), Mock())
    block = messages.Samples(375, 2, 0, 0, bytes(750))
    assert display.take(block, [], Session(1000, hello))[0]["first_sample"] == 1375


def test_an_old_path_gives_the_very_same_objects_however_it_is_reached():
    source = (
        "import pickle, fetalbelt; beat = fetalbelt.results.Beat\n"
        "from fetalbelt.records import *; from fetalbelt import labels; import fetalbelt.parts\n"
        "from fetalbelt.recording.results import Beat\n"
        "assert beat is Beat is pickle.loads(b'cfetalbelt.results\\nBeat\\n.')\n"
        "assert read_record is fetalbelt.read_record and labels is fetalbelt.records.labels\n"
        "assert fetalbelt.parts.__spec__.name == 'fetalbelt.detection.parts'"
    )
    subprocess.run([sys.executable, "-c", source], check=True)
