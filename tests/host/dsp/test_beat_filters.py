import numpy as np
import pytest

from fetalbelt.dsp.beat_filters import AdaptiveFilter, BeatwiseProjectiveFilter, ProjectiveFilter
from fetalbelt.scoring.measures import extraction_snr_db
from fetalbelt.synthetic import generate


def papers_pftab(x, marks, m, b, near_q, far_q):
    """Kotas 2016, eq. 1 to 7, a sample at a time."""
    beats = [x[marks[k] - b : marks[k + 1] - b] for k in range(len(marks) - 1)]
    longest = max(map(len, beats))
    table = np.array([np.pad(beat, (0, longest + m - 1 - len(beat)), "edge") for beat in beats])
    output = np.zeros_like(x)
    for mark, beat in zip(marks, beats, strict=False):
        for j in range(len(beat)):
            points = table[:, j : j + m]
            distances = np.linalg.norm(points - points.mean(axis=0), axis=1)
            near = points[np.argsort(distances)[: round(0.9 * len(points))]]
            axes = np.linalg.svd(near - near.mean(axis=0))[2][: near_q if j <= b < j + m else far_q]
            n = mark - b + j
            output[n : n + m] += (
                near.mean(axis=0) + axes.T @ axes @ (x[n : n + m] - near.mean(axis=0))
            ) / m
    return output


@pytest.mark.parametrize("embedding", [8, 30])
def test_the_projective_filter_is_the_papers_equations(embedding):
    rng = np.random.default_rng(0)
    marks = 20 + np.r_[0, np.cumsum(rng.integers(55, 66, 20))]
    x = rng.normal(size=marks[-1] + 25)
    expected = papers_pftab(x, marks, embedding, 10, 2, 1)
    found = ProjectiveFilter(embedding, 2, 1, lead_s=0.02)(x[:, None], marks.astype(float))[:, 0]
    inside = slice(marks[1], marks[-2])
    np.testing.assert_allclose(found[inside], expected[inside], atol=1e-8)


@pytest.fixture(scope="module")
def pregnancy():
    return generate(60)


@pytest.mark.parametrize(
    ("enhance", "least_db"),
    [(ProjectiveFilter(), 20), (BeatwiseProjectiveFilter(lead_s=0.23), 23), (AdaptiveFilter(), 17)],
)
def test_subtracting_the_filtered_mother_leaves_the_fetus(pregnancy, enhance, least_db):
    fetus = pregnancy.components_uv["fetus1"]
    mixed = pregnancy.components_uv["mother"] + fetus
    left = mixed - enhance(mixed, 500 * pregnancy.beat_times_s["mother"])
    assert extraction_snr_db(fetus, left) - extraction_snr_db(fetus, mixed) > least_db


def test_the_adaptive_filter_forgets_at_twice_its_correction_factor():
    marks = np.arange(100.0, 4000, 200)
    x = np.zeros((4100, 1))
    x[marks.astype(int), 0] = np.arange(20) < 10
    output = AdaptiveFilter(correction=0.1)(x, marks)[marks.astype(int), 0]
    np.testing.assert_allclose(output[11:] / output[10:-1], 0.8)
