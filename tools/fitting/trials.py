"""The signals that the models are fitted to, in folds that share no woman and no noise."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from scipy.sparse.csgraph import connected_components

from fetalbelt.bench._labour.cases import LabourCase, labour_cases
from fetalbelt.bench._labour.donors import donor_of
from fetalbelt.bench._labour.mixing import ARTEFACTS
from fetalbelt.bench.cases import FAULTY_LABELS, Case, find_cases
from fetalbelt.bench.controls import without_fetus
from fetalbelt.bench.movement import NOISE_SET, shuffled_noise
from fetalbelt.bench.stress import Stress, stressed_record
from fetalbelt.dsp.filters import band_pass, to_samples
from fetalbelt.loading import read_record
from fetalbelt.records import Record
from fetalbelt.records.labels import read_labels
from fetalbelt.reference.mother import find_mother
from fetalbelt.synthetic import FETUS, MOTHER, SILENCE, Noise, generate
from shared_spec.constants import SAMPLE_RATE_HZ

FOLDS = 5
SEED = 1000  # no benchmark uses it
SAME_WOMAN_CORRELATION = 0.85  # of her complexes. Records of one session reach 0.98
SIZES_UV = (4.0, 6.0, 10.0, 20.0)
CLEAR_UV = 10.0  # a usual fetus
TRIAL_S = 60  # of a real record
NO_BEATS = np.zeros(0)


class Truth(NamedTuple):
    record: Record
    fetal_s: tuple[np.ndarray, ...]  # the beats that reach the leads, of each fetus that is sought
    maternal_s: np.ndarray
    intruder: str = ""  # what else in it has a rhythm
    intruder_s: np.ndarray = NO_BEATS  # its beats, if they are known
    is_labelled: bool = False  # then nothing is known beyond the beats, or in a gap between them
    is_clear: bool = True  # its fetus is not lost in noise, so it ought to be found
    is_rare: bool = False  # it is very slow, very fast or in step with her, from the start


class Trial(NamedTuple):
    make: partial[Truth]
    fold: int
    noise_folder: Path
    seed: int
    # Names and strengths of `bench stress`, or "muscle" in µV, or "leads" with how many are kept.
    changes: tuple[tuple[str, float], ...] = ()

    @property
    def has_taps(self) -> bool:
        """Taps vary most among the artefacts, and some are nearly a QRS. No fit can spare any."""
        return any(isinstance(one, LabourCase) and one.scenario == "tap" for one in self.make.args)

    def truth(self) -> Truth:
        truth, rng = self.make(), np.random.default_rng([SEED, self.seed])
        for name, strength in self.changes:
            samples_uv = truth.record.samples_uv
            count, channels = samples_uv.shape
            if name == "leads":
                samples_uv = samples_uv[:, rng.permutation(channels)[: round(strength)]]
            elif name == "muscle":
                noise = shuffled_noise(self.noise_folder, "ma", (count, channels), rng)
                samples_uv = samples_uv + strength * noise
            else:
                stress = Stress(name, strength, self.noise_folder)
                samples_uv = stressed_record(truth.record, [stress], SEED + self.seed).samples_uv
            stretch = strength if name == "slow" else 1
            truth = truth._replace(
                record=Record.from_samples(samples_uv, SAMPLE_RATE_HZ),
                fetal_s=tuple(stretch * beats_s for beats_s in truth.fetal_s),
                maternal_s=stretch * truth.maternal_s,
                intruder="adult" if name == "stranger" else truth.intruder,
                is_clear=truth.is_clear and name in ("hum", "slow", "leads"),
            )
        return truth


def women(records: list[Case]) -> list[list[Case]]:
    """The records whose maternal complexes are alike, together. The data sets name no women."""
    reach = to_samples(0.1)
    complexes = [band_pass(donor_of(case).maternal_uv, 10, 80) for case in records]
    cores = [one[len(one) // 2 - reach :][: 2 * reach].ravel() for one in complexes]
    count, owners = connected_components(np.corrcoef(cores) > SAME_WOMAN_CORRELATION)
    return [[records[at] for at in np.flatnonzero(owners == one)] for one in range(count)]


def all_trials(data: Path, scratch: Path) -> list[Trial]:
    """Each fold has its own women, and its own part of the noise recordings, kept in `scratch`."""
    records = [
        case
        for name in ("adfecgdb", "set-a")
        for case in find_cases(data / name)
        if case.name not in FAULTY_LABELS
    ]
    groups = sorted(women(records), key=len, reverse=True)
    adults = list(_adults(data))
    trials: list[Trial] = []
    for fold in range(FOLDS):
        rng, folder = np.random.default_rng([SEED, fold]), _noise_part(data, scratch, fold)
        # Each woman has as many trials, however many records she gave.
        own = [case for group in groups[fold::FOLDS] for case in islice(cycle(group), 6)]
        plans = [
            *_labour_plans(own, folder, fold, rng),
            *(plan for case in own for plan in _record_plans(case, rng)),
            *(plan for leads in adults[fold::FOLDS] for plan in _adult_plans(leads, rng)),
            *_synthetic_plans(fold, rng),
        ]
        trials += [
            Trial(make, fold, folder, len(trials) + number, tuple(changes))
            for number, (make, *changes) in enumerate(plans)
        ]
    return trials


def _labour_plans(own: list[Case], folder: Path, fold: int, rng: np.random.Generator) -> Iterator:
    draw = partial(labour_cases, own, folder, seed=SEED + fold)
    for case in draw(sizes_uv=SIZES_UV, draws=1):
        yield (partial(_labour, case),)
    for case in draw(scenarios=list(ARTEFACTS), sizes_uv=[8], draws=4):
        yield (partial(_labour, case),)
    # Other widths of both complexes, and a fetus that is taller than its mother.
    for case in draw(scenarios=["steady", "collapse"], sizes_uv=[7, 15, 40, 120], draws=1):
        yield partial(_labour, case), ("slow", rng.uniform(0.7, 1.4))


def _record_plans(case: Case, rng: np.random.Generator) -> Iterator:
    def disturbances() -> list[tuple[str, float]]:
        return [
            ("movement", rng.uniform(4, 12)),
            ("stranger", rng.uniform(5, 25)),
            ("slow", rng.uniform(1.2, 1.8)),
            ("muscle", rng.uniform(3, 15)),
            ("leads", int(rng.integers(2, 4))),
        ]

    yield (partial(_labelled, case, 2),)
    yield partial(_labelled, case, 1), ("hum", 10 ** rng.uniform(1.5, 3.3))
    yield partial(_labelled, case, 1), ("movement", 8)
    yield from ((partial(_labelled, case, 1), change) for change in disturbances())
    seed = int(rng.integers(SEED, 2 * SEED))
    yield (partial(_control, case, seed),)
    yield from ((partial(_control, case, seed), change) for change in disturbances())


def _adults(data: Path) -> Iterator[tuple[Path, list[list[str]]]]:
    """Each adult with no fetus, and sets of leads."""
    for path in sorted((data / "mitdb").glob("*.hea")):
        yield path, [wfdb.rdheader(str(path.with_suffix(""))).sig_name]
    for path in sorted((data / "nifecgdb").glob("*.edf")):
        yield path, [["Thorax_1", "Thorax_2"]]
    for path in sorted((data / "adult").glob("*.hea")):
        names = wfdb.rdheader(str(path.with_suffix(""))).sig_name
        yield path, [names[first::4] for first in range(4)]


def _adult_plans(adult: tuple[Path, list[list[str]]], rng: np.random.Generator) -> Iterator:
    for leads in adult[1]:
        yield (partial(_adult, adult[0], leads),)
        yield partial(_adult, adult[0], leads), ("slow", rng.uniform(0.6, 0.9))


def _synthetic_plans(fold: int, rng: np.random.Generator) -> Iterator:
    """The generator's hearts, which the demo and the tests use, and its quiet noise."""
    for _ in range(16):
        ectopic_s = np.arange(3, TRIAL_S, rng.uniform(2, 6)) if rng.random() < 0.3 else ()
        settings = {
            "mother": replace(MOTHER, rate_bpm=rng.uniform(60, 150), ectopic_s=tuple(ectopic_s)),
            "noise": SILENCE if rng.random() < 0.3 else Noise(),
            "seed": int(rng.integers(SEED, 2 * SEED)),
        }
        fetus = replace(FETUS, rate_bpm=rng.uniform(60, 220), amplitude_uv=6 * 25 ** rng.random())
        if rng.random() < 0.4:
            fetus = replace(fetus, premature_s=tuple(np.cumsum(rng.uniform(0.8, 4, 40))))
        yield (partial(_synthetic, fetuses=[], **settings),)
        yield (partial(_synthetic, fetuses=[fetus], **settings),)
    for _ in range(4):  # a fetus can keep exactly twice her rate
        mother = replace(MOTHER, rate_bpm=(bpm := rng.uniform(60, 85)), variability=0)
        fetus = replace(FETUS, rate_bpm=2 * bpm, variability=0, amplitude_uv=rng.uniform(10, 40))
        seed = int(rng.integers(SEED, 2 * SEED))
        yield (partial(_in_step, mother=mother, fetuses=[fetus], seed=seed),)


def _labour(case: LabourCase) -> Truth:
    course, record = case.course, case.record()
    is_flat = course.lost_leads >= len(record.channel_names)
    fetal_s = tuple(
        beats_s[~(is_flat & (course.start_s < beats_s) & (beats_s < course.stop_s))]
        for beats_s in course.fetal_s
    )
    truth = Truth(record, fetal_s, course.maternal_s, course.artefact, course.artefact_s)
    is_clear = case.size_uv >= CLEAR_UV and not case.is_moving
    return truth._replace(is_clear=is_clear, is_rare=case.scenario.endswith("-start"))


@lru_cache(2)
def _labelled(case: Case, sought: int) -> Truth:
    record, beats_s = _first_minute(case), case.labels().beat_times_s["fetus1"]
    fetal_s = (beats_s[beats_s < TRIAL_S], NO_BEATS)[:sought]
    return Truth(record, fetal_s, _maternal_s(record), is_labelled=True)


@lru_cache(1)
def _control(case: Case, seed: int) -> Truth:
    record = without_fetus(_first_minute(case), seed)
    return Truth(record, (NO_BEATS,), _maternal_s(record))


def _adult(path: Path, leads: list[str]) -> Truth:
    labels = path.with_suffix(".atr")
    beats_s = next(iter(read_labels(labels).beat_times_s.values())) if labels.exists() else NO_BEATS
    return Truth(read_record(path, leads), (NO_BEATS,), beats_s, "adult")


def _in_step(**settings: object) -> Truth:
    return _synthetic(**settings)._replace(is_rare=True)


def _synthetic(**settings: object) -> Truth:
    pregnancy = generate(TRIAL_S, **settings)  # type: ignore[arg-type]
    beats_s = pregnancy.beat_times_s
    return Truth(pregnancy.record, (beats_s.get("fetus1", NO_BEATS),), beats_s["mother"])


def _first_minute(case: Case) -> Record:
    return Record.from_samples(case.record().samples_uv[: to_samples(TRIAL_S)], SAMPLE_RATE_HZ)


def _maternal_s(record: Record) -> np.ndarray:
    return find_mother(band_pass(record.samples_uv, 5, 40)).track.marks / SAMPLE_RATE_HZ


def _noise_part(data: Path, scratch: Path, fold: int) -> Path:
    folder = scratch / f"noise{fold}"
    folder.mkdir(exist_ok=True)
    for name in ("em", "ma"):
        whole = wfdb.rdrecord(str(data / NOISE_SET / name))
        part = np.array_split(whole.p_signal, FOLDS)[fold]
        wfdb.wrsamp(
            name, whole.fs, whole.units, whole.sig_name, part, fmt=whole.fmt, write_dir=str(folder)
        )
    return folder
