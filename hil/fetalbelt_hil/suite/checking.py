"""Replays one case on a board, and checks it against labels, reference and baseline."""

import hashlib
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fetalbelt.bench.stress import parse_stresses, stressed_labels, stressed_record
from fetalbelt.detection.hearts import FETUS_NAMES
from fetalbelt.recording.results import Results
from fetalbelt.records.labels import Labels
from fetalbelt.verify.verdict import Verification, verify
from fetalbelt_hil.heap_probe import probe_heap
from fetalbelt_hil.suite import figures as measured
from fetalbelt_hil.suite.baseline import Entry
from fetalbelt_hil.suite.board import SuiteBoard
from fetalbelt_hil.suite.cases import SuiteCase
from fetalbelt_hil.suite.regressions import Finding, misses, regressions

HEAP_PROBE_S = 50


class Outcome(NamedTuple):
    entry: Entry  # what the baseline would hold
    findings: list[Finding]  # those that fail the case
    board: str  # in full, as it names itself
    picture: Path | None


def check_case(
    case: SuiteCase, board: SuiteBoard, old: Entry | None, results_dir: Path, is_update: bool
) -> Outcome:
    stresses = case.stresses
    if old and not is_update:  # only the same signal can be compared with it
        stresses = tuple(stress for text in old.stresses for stress in parse_stresses(text))
    record, labels = case.load()
    record = stressed_record(record, stresses)
    labels = labels and stressed_labels(labels, stresses)
    fetuses = 2 if labels and FETUS_NAMES[1] in labels.beat_times_s else 1
    folder = results_dir / _folder_name(case.name)
    results = board.replay(record, folder, case.canceller, fetuses)
    verification = verify(folder)
    truth = _truth(case, labels, verification)
    figures = measured.label_figures(results, truth) | measured.reference_figures(verification)
    figures |= measured.cost_figures(results.summary)
    if board.kind == "emulated" and record.duration_s >= 1:
        figures |= measured.heap_figures(
            probe_heap(
                record, HEAP_PROBE_S, board.firmware_dir, canceller=case.canceller, fetuses=fetuses
            )
        )
    findings = (misses(figures) if labels else []) + _disagreements(verification)
    missed = sorted({finding.check for finding in findings}.intersection(case.may_miss))
    excused = missed if is_update else old.known_misses if old else []
    findings = [finding for finding in findings if finding.check not in excused]
    if old and not is_update:
        findings += regressions(figures, old.figures, old.board != board.kind)
    picture = folder / "regression.png"
    picture.unlink(missing_ok=True)
    if findings:
        from fetalbelt_hil.suite.picture import draw  # slow to load

        draw(case.name, results, truth, findings, figures, old.figures if old else {}, picture)
    firmware_id = str(results.summary.get("firmware_id"))
    entry = Entry(board.kind, firmware_id, missed, figures, tuple(map(str, stresses)))
    return Outcome(entry, findings, _describe(board, results), picture if findings else None)


def _truth(case: SuiteCase, labels: Labels | None, verification: Verification) -> Labels:
    if labels is None:
        return Labels({heart: one.reference_s for heart, one in verification.traces.items()})
    if case.is_synthetic:  # a fetus that was not made is known to be absent
        return Labels({FETUS_NAMES[0]: np.empty(0)} | labels.beat_times_s, labels.excluded_s)
    return labels


def _disagreements(verification: Verification) -> list[Finding]:
    findings = []
    for reason in verification.reasons:
        # The stretches are those of beats and rates; the ECG is judged as a whole.
        heart = verification.hearts[reason.partition(":")[0]]
        stretches_s = [] if "ECG" in reason else heart.stretches_s
        findings.append(
            Finding("reference", reason, [(a // 1, b // 1 + 1) for a, b in stretches_s])
        )
    return findings


def _folder_name(case_name: str) -> str:
    plain = re.sub(r"[^\w-]", "-", case_name, flags=re.ASCII)
    if plain == case_name.replace("/", "-", 1):
        return plain
    return f"{plain}-{hashlib.sha256(ascii(case_name).encode()).hexdigest()[:8]}"


def _describe(board: SuiteBoard, results: Results) -> str:
    image = board.image or board.uf2
    where = board.port or (image.name if image else None)
    facts = (f"{key} {results.summary.get(key)}" for key in ("platform", "micropython", "ulab"))
    return ", ".join([f"{board.kind} {where}" if where else board.kind, *facts])
