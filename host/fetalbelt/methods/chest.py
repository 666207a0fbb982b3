"""Adaptive noise cancelling, with a chest lead as the reference for the mother's ECG.

S. Saranya and S. Suja Priyadharsini, "A novel hybrid soft computing technique for extracting fetal
ECG from maternal ECG signal", Int. J. Comput. Appl. 3(8), 2010.

The paper cancels in one synthetic abdominal lead, and stops there. To serve real records, these
methods first remove mains and baseline wander, cancel in every abdominal channel, and then find
the fetal beats in the JADE source with the best quality index, unless they keep step with the
mother's. Hers are the chest lead's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fetalbelt.detection.hearts import Hearts, check_fetus_count, in_segments
from fetalbelt.dsp.anfis import hybrid_learning, outputs_for, swarm_tuning
from fetalbelt.dsp.filters import clean
from fetalbelt.dsp.limits import Limited, within
from fetalbelt.dsp.qrs import detect_qrs
from fetalbelt.dsp.templates import FEWEST_BEATS, TINY, row_energies
from fetalbelt.dsp.tracking import ADULT
from fetalbelt.errors import InputError
from fetalbelt.methods.sources import Analysis, Subspace, with_fetuses
from fetalbelt.records import Record


@dataclass(frozen=True)
class Anfis(Limited):
    """The paper has 7 bells on each of 2 inputs. So many rules fit the fetal ECG too."""

    membership_functions: int = within(3, 2, 15)
    epochs: int = within(10, 1, 10000)
    input_delay: int = within(1, 1, 250)  # samples; the paper does not name its second input


@dataclass(frozen=True)
class Swarm(Limited):
    """The paper gives neither."""

    particles: int = within(10, 1, 1000)
    iterations: int = within(10, 1, 10000)


@dataclass(frozen=True)
class Lms(Limited):
    """The paper gives neither."""

    taps: int = within(21, 1, 500)
    step: float = within(
        0.002, 0, 1
    )  # as a share of the step that would cancel a sample of the mean power


ANFIS_2010, SWARM, LMS = Anfis(), Swarm(), Lms()
ANALYSIS = Analysis(ica_window_s=60.0, segment_s=60.0)  # the paper trains on 30,000 samples


def anfis(
    record: Record,
    fetuses: int = 1,
    *,
    chest_uv: np.ndarray,
    system: Anfis = ANFIS_2010,
    analysis: Analysis = ANALYSIS,
) -> Hearts:
    """ANFIS learns the nonlinear path from chest to abdomen by hybrid learning.

    Departures: each input has 3 membership functions and not 7, whose 147 linear parameters absorb
    some of the fetal ECG. The abdominal channels share the membership functions, and least squares
    has a slight ridge. The inputs are the chest lead and a delayed copy of it.
    """
    return _run(record, fetuses, chest_uv, analysis, partial(anfis_estimate, system=system))


def anfis_pso(
    record: Record,
    fetuses: int = 1,
    *,
    chest_uv: np.ndarray,
    seed: int = 0,
    system: Anfis = ANFIS_2010,
    swarm: Swarm = SWARM,
    analysis: Analysis = ANALYSIS,
) -> Hearts:
    """As `anfis`; then a particle swarm tunes the membership functions further.

    The paper does not say which parameters its swarm moves, or what it minimises. This one moves
    the nonlinear ones, and leaves the linear ones to least squares, which finds their optimum
    exactly. It minimises the mean size of the error's steps, in which the fetus counts for little.
    """
    estimate = partial(anfis_estimate, system=system, swarm=swarm, seed=seed)
    return _run(record, fetuses, chest_uv, analysis, estimate)


def lms(
    record: Record,
    fetuses: int = 1,
    *,
    chest_uv: np.ndarray,
    settings: Lms = LMS,
    analysis: Analysis = ANALYSIS,
) -> Hearts:
    """The linear baseline: Widrow's canceller, an FIR filter adapted by least mean squares.

    Departures: the taps are centred, as the abdomen may lead the chest; and the filter first runs
    once over the segment to learn, so that it has no run-up.
    """
    return _run(record, fetuses, chest_uv, analysis, partial(lms_estimate, settings=settings))


def anfis_estimate(
    abdomen: np.ndarray,
    chest: np.ndarray,
    system: Anfis = ANFIS_2010,
    swarm: Swarm | None = None,
    seed: int = 0,
    learned: slice = slice(None),
) -> np.ndarray:
    """The part of the (samples, channels) abdominal signal that the chest lead explains.

    Only the `learned` samples teach it.
    """
    scaled = (chest - chest[learned].min()) / (np.ptp(chest[learned]) + TINY)
    delayed = np.pad(scaled, (system.input_delay, 0), mode="edge")[: len(scaled)]
    inputs = np.column_stack([scaled, delayed])
    examples = inputs[learned], abdomen[learned]
    fit = hybrid_learning(*examples, system.membership_functions, system.epochs)
    if swarm:
        rng = np.random.default_rng(seed)
        fit = swarm_tuning(fit, *examples, swarm.particles, swarm.iterations, rng)
    return outputs_for(fit, inputs)


def lms_estimate(abdomen: np.ndarray, chest: np.ndarray, settings: Lms = LMS) -> np.ndarray:
    """The part of the (samples, channels) abdominal signal that the chest lead explains."""
    padded = np.pad(chest, (settings.taps // 2, (settings.taps - 1) // 2))
    windows = np.lib.stride_tricks.sliding_window_view(padded, settings.taps)
    energies = row_energies(windows) + TINY
    # No step may overshoot its own sample: a QRS has many times the mean power.
    steps = np.minimum(settings.step / energies.mean(), 1 / energies)
    weights, estimate = np.zeros((settings.taps, abdomen.shape[1])), np.zeros_like(abdomen)
    for _ in range(2):
        for index, (window, step) in enumerate(zip(windows, steps, strict=True)):
            estimate[index] = output = window @ weights
            weights += window[:, None] * (step * (abdomen[index] - output))
    return estimate


def _run(
    record: Record,
    fetuses: int,
    chest_uv: np.ndarray,
    analysis: Analysis,
    estimate: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> Hearts:
    def find(span: slice) -> Hearts:
        abdomen = clean(record.samples_uv[span], analysis.high_pass_hz)
        chest = clean(chest_uv[span, None], analysis.high_pass_hz)[:, 0]
        track = detect_qrs(chest, ADULT)
        if len(track.marks) < FEWEST_BEATS:
            return {}
        mother = Subspace(track, estimate(abdomen, chest))
        return with_fetuses(mother, abdomen - mother.ecg_uv, fetuses, analysis)

    check_fetus_count(fetuses)
    checked_chest(chest_uv, record)
    return in_segments(record, analysis.segment_s, find)


def checked_chest(chest_uv: np.ndarray, record: Record) -> np.ndarray:
    if np.shape(chest_uv) != (record.sample_count,) or not np.isfinite(chest_uv).all():
        raise InputError(f"The chest lead must have {record.sample_count} samples, and no gaps.")
    return chest_uv
