import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from fetalbelt.detection import parts
from fetalbelt.detection.hearts import HeartSignal
from fetalbelt.errors import InputError
from fetalbelt.extract import extract
from fetalbelt.records import Record
from fetalbelt.reference import reference
from fetalbelt.scoring import score
from fetalbelt.synthetic import generate


def ramp_record(minutes):
    """Each sample holds its own index."""

    def chunks():
        for minute in range(minutes):
            yield np.repeat(np.arange(30_000.0)[:, None] + 30_000 * minute, 4, axis=1)

    return Record("ramp", tuple("abcd"), 30_000 * minutes, chunks)


def beat_each_second(record):
    samples = record.samples_uv
    times_s = np.flatnonzero(samples[:, 0] % 500 == 250) / 500
    return {"mother": HeartSignal(times_s, np.ones(len(times_s)), samples)}


def test_six_hours_are_joined_without_a_seam_and_never_held():
    ends, progress = [0], []

    def check_ecg(name, first_sample, ecg_uv):
        assert (name, first_sample, ecg_uv[0, 0]) == ("mother", ends[-1], ends[-1])
        ends.append(first_sample + len(ecg_uv))

    tracemalloc.start()
    hearts = parts.in_parts(
        ramp_record(360),
        beat_each_second,
        62,
        on_ecg=check_ecg,
        on_progress=lambda done, total: progress.append(done / total),
    )
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(hearts["mother"].beat_times_s, np.arange(21_600) + 0.5)
    assert (ends[-1], len(progress), progress[-1]) == (360 * 30_000, 36, 1)
    assert peak_bytes < 70e6  # the samples alone are 346 MB


def test_two_processes_write_the_same_results_as_one(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "_LEAST_PART_S", 1)
    pregnancy = generate(70)
    run = partial(extract, pregnancy.record)
    one, two = run(tmp_path / "one", jobs=1), run(tmp_path / "two", jobs=2)
    assert one == two
    assert score(two, pregnancy.labels)["fetus1"].beats.f1 == 100
    with np.load(tmp_path / "two/ecg.npz") as ecg:
        whole_uv = reference(pregnancy.record)["fetus1"].ecg_uv
        np.testing.assert_allclose(ecg["fetus1_uv"], whole_uv, atol=1e-3)


@pytest.mark.parametrize(
    ("cores", "settings", "workers"),
    [(2, {}, 2), (64, {}, 3), (64, {"held_mb": 220}, 2), (64, {"jobs": 5}, 5)],
)
def test_unasked_only_as_many_workers_start_as_fit_in_memory(monkeypatch, cores, settings, workers):
    started = []
    monkeypatch.setattr(parts, "core_count", lambda: cores)
    monkeypatch.setattr(parts, "worker_pool", lambda n: started.append(n) or ThreadPoolExecutor(n))
    parts.in_parts(ramp_record(60), beat_each_second, 62, **({"jobs": None} | settings))
    assert started == [workers]


def test_a_record_that_cannot_be_held_is_refused_before_it_is_read():
    endless = Record("endless", tuple("abcd"), 10**9, lambda: pytest.fail("it was read"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fetalbelt.detection.hearts._HELD_SIGNALS", 10**6)  # past any address space
        with pytest.raises(InputError, match="not that much memory"):
            reference(endless)
