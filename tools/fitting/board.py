"""Runs a trial through the firmware's pipeline on MicroPython, and gathers the features shown.

$FETALBELT_MICROPYTHON may name MicroPython's Unix port with ulab, which is three times as fast.
"""

import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from fetalbelt.device.firmware import firmware_files
from fetalbelt.replay import REPLAY_MICROVOLTS_PER_COUNT
from fetalbelt_hil.micropython import run_script
from tools.fitting.rows import FETUS, BeatSeen, TrackSeen
from tools.fitting.trials import Truth

COEFFICIENTS = Path(__file__).parents[2] / "firmware/belt/signal/coefficients.py"
TRACK_FEATURES = [
    *("evidence", "jitter", "clutter", "locking", "period", "bandwidth"),
    *("bandwidth_ratio", "her_period", "height", "height_ratio"),
    *("slope_bandwidth", "rotation", "variation", "ringing"),
]
BEAT_FEATURES = [
    *("llr", "weakest", "support", "context"),
    *("unevenness", "roughness", "drift", "lead", "doubt"),
]
# Why a beat or a rate may be wrong. The firmware expects two causes.
CAUSES = {
    "wandering": "llr- weakest- support- context- roughness+ drift+ lead- doubt+",
    "miscount": "llr- weakest- support- context- unevenness+ roughness drift lead- doubt+",
}
FALSE_TRACK_WEIGHT = 24.0  # searches go on for hours, and one false find among them is too many
RARE_WEIGHT = 8.0  # of a fetus whose rate is odd from the start, which few trials have
# What each rival explanation may rest on. The firmware expects the mother first, then noise.
RIVALS = {
    "mother": "period+ bandwidth- bandwidth_ratio- her_period- height_ratio+",
    "noise": "evidence- jitter+ clutter+ period bandwidth slope_bandwidth height",
    "trace": "evidence- jitter+ clutter+ locking+ bandwidth- height height_ratio-",
    "adult": "evidence- jitter+ period+ bandwidth- bandwidth_ratio- her_period- height_ratio+",
    "tap": "evidence period- bandwidth- height+ slope_bandwidth rotation- variation+ ringing+",
    "ringing": "evidence jitter- height+ slope_bandwidth rotation- ringing+",
    "burst": "evidence- clutter height+ slope_bandwidth rotation- variation+ ringing",
    "spike": "evidence slope_bandwidth+ rotation- variation+",
}
SCRIPT = """
import json
from ulab import utils
from belt.signal.core.timeline import FINAL, STEP_TICKS
from belt.signal.fetus import stage
from belt.signal.front.filters import DELAY_TICKS
from belt.signal.pipeline import Pipeline

def seconds(positions, offset=0):
    origin = pipeline.reporter.sample_index(0) / 500
    return [origin + (at + offset - DELAY_TICKS) / STEP_TICKS for at in positions]

def show(name, features, *more):
    hers, fetuses = pipeline.mother.detector.beats, pipeline.fetuses.all
    if name == "heart_features":
        fetus, twin = more
        is_guess = fetus not in fetuses
        if not is_guess and fetus.acquisition.steps % 4:
            return  # as for a clear heart, or faint ones would give most of the rows
        own = seconds(fetus.beats.heard(), fetus.template.r_offset)
        print(json.dumps([name, list(features), own, seconds(hers.all()), seconds(twin), is_guess]))
    elif name == "beat_features":
        beats, at = more
        start, stop = beats.around(at)
        position, around = beats.positions[at], beats.positions[start:stop]
        if FINAL - STEP_TICKS <= position < FINAL:
            heart = ([hers] + [fetus.beats for fetus in fetuses]).index(beats)
            until = min([one for one in around if one > position] + [position + STEP_TICKS])
            times = seconds([position, until], heart and fetuses[heart - 1].template.r_offset)
            span = around[-1] - around[0]
            bpm = 60 * STEP_TICKS * (len(around) - 1) / span if len(around) > 2 else 0
            print(json.dumps([name, list(features), heart, times[0], times[1], bpm]))

pipeline = Pipeline({channels}, {microvolts_per_count}, "pftab", {fetuses}, show)

def main():
    # At first no guess is accepted, so that a fetus is seen as often as noise is.
    usual, stage.ACCEPT_LOG_ODDS = stage.ACCEPT_LOG_ODDS, 1e9
    with open("counts", "rb") as file:
        while len(data := file.read(125 * {channels} * 4)) == 125 * {channels} * 4:
            pipeline.push(utils.from_int32_buffer(data).reshape((125, {channels})))
            if pipeline.reporter.sample_index(FINAL) > 16 * 500:
                stage.ACCEPT_LOG_ODDS = usual
            yield
"""


def explanations(kinds: tuple[str, ...]) -> tuple[str, ...]:
    """Any rival may explain a false track: a faint artefact is as much noise as anything else."""
    return kinds if kinds in ((FETUS,), ("mother",)) else tuple(RIVALS)[1:]


def false_costs(features: np.ndarray) -> np.ndarray:
    """Of accepting each track, if it is false. Noise gives a few beats, and a clear track lasts."""
    return np.interp(features[:, TRACK_FEATURES.index("evidence")], [2, 3], [0.6, 2.5])


def observe(truth: Truth) -> tuple[list[TrackSeen], list[BeatSeen]]:
    counts = np.round(truth.record.samples_uv / REPLAY_MICROVOLTS_PER_COUNT).astype("<i4")
    script = SCRIPT.format(
        channels=counts.shape[1],
        microvolts_per_count=REPLAY_MICROVOLTS_PER_COUNT,
        fetuses=len(truth.fetal_s),
    )
    files, interpreter = {"counts": counts.tobytes()}, os.environ.get("FETALBELT_MICROPYTHON")
    if not interpreter:
        return parsed(run_script(script, files))
    with tempfile.TemporaryDirectory() as folder:
        for name, content in (files | firmware_files()).items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(content)
        command = [interpreter, "-X", "heapsize=8M", "-c", script + "for _ in main(): pass"]
        return parsed(subprocess.check_output(command, cwd=folder, text=True))


def parsed(printed: str) -> tuple[list[TrackSeen], list[BeatSeen]]:
    tracks, beats = [], []
    for name, features, *more in map(json.loads, printed.splitlines()):
        if name == "heart_features":
            own_s, hers_s, twin_s = map(np.array, more[:3])
            tracks.append(TrackSeen(features, own_s, hers_s, twin_s, more[3]))
        else:
            beats.append(BeatSeen(features, *more))
    return tracks, beats
