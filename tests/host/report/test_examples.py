from types import SimpleNamespace

import numpy as np
import pytest

from fetalbelt.report.examples import ecg_examples


def test_each_example_is_the_ecg_around_its_finding_and_ends_with_the_recording():
    rhythm = SimpleNamespace(premature_s=np.array([1.0, 5.0, 6.0, 19.5]), pauses_s=np.array([9.0]))
    times_s = np.arange(10_000) / 500
    examples = ecg_examples(rhythm, ecg_uv=times_s)
    assert [(one.kind, one.time_s) for one in examples] == [
        ("premature beat", 5.0),
        ("premature beat", 19.5),
        ("pause", 9.0),
    ]
    assert [len(one.ecg_uv) for one in examples] == [2000, 1250, 2000]
    for one in examples:
        assert one.ecg_uv == pytest.approx(one.time_s + one.offsets_s)
        assert not np.shares_memory(one.ecg_uv, times_s)
