"""An adaptive neuro-fuzzy inference system (ANFIS; Jang 1993) with two inputs.

It is a first-order Sugeno model with a grid of generalised bell membership functions. Its
*premises* are an array (3, inputs, functions): each bell's width, slope and centre. Several
outputs share the premises, and each has its own *consequents*.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

_FIRST_SLOPE = 2.0
_FIRST_STEP = 0.01  # the length of a gradient step, for inputs scaled to a range of 1
_STEP_GROWTH = 1.1
_STEP_DECAY = 0.9
_RIDGE = 1e-7  # of the mean diagonal: rules that no sample fires have nothing to learn from
_SMALLEST_WIDTH = 1e-3
_SLOPE_LIMITS = (0.5, 10.0)
# Clerc and Kennedy's constriction values, with which a swarm settles.
_INERTIA = 0.7298
_ATTRACTION = 1.4962
_SCATTER = 0.25  # of a width or slope: how far from the trained premises the swarm starts


class Fit(NamedTuple):
    premises: np.ndarray
    consequents: np.ndarray  # (rules × 3, outputs)
    outputs: np.ndarray
    error: float  # root mean square


def grid_premises(function_count: int) -> np.ndarray:
    """Bells evenly spread over 0 to 1, which cross at a half."""
    centres = np.linspace(0, 1, function_count)
    bells = [
        np.full(function_count, centres[1] / 2),
        np.full(function_count, _FIRST_SLOPE),
        centres,
    ]
    return np.repeat(np.array(bells)[:, None], 2, axis=1)


def least_squares_fit(premises: np.ndarray, inputs: np.ndarray, targets: np.ndarray) -> Fit:
    """The forward pass: with the premises fixed, the output is linear in the consequents."""
    design = _design(premises, inputs)
    gram = design.T @ design
    gram[np.diag_indices_from(gram)] += _RIDGE * np.trace(gram) / len(gram)
    consequents = linalg.cho_solve(linalg.cho_factor(gram), design.T @ targets)
    outputs = design @ consequents
    return Fit(premises, consequents, outputs, float(np.sqrt(np.mean((targets - outputs) ** 2))))


def outputs_for(fit: Fit, inputs: np.ndarray) -> np.ndarray:
    return _design(fit.premises, inputs) @ fit.consequents


def premise_gradient(fit: Fit, inputs: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The backward pass: the gradient of half the sum of squared errors."""
    memberships = _memberships(fit.premises, inputs)
    first, second = _shares(memberships)
    errors, count = fit.outputs - targets, memberships.shape[2]
    rule_errors = np.einsum(
        "nrt,nt->nr", (errors @ fit.consequents.T).reshape(len(inputs), -1, 3), _terms(inputs)
    )
    excess = rule_errors - np.sum(errors * fit.outputs, axis=1, keepdims=True)
    by_rule = excess.reshape(-1, count, count) * first[:, :, None] * second[:, None]
    by_log_membership = np.stack([by_rule.sum(axis=2), by_rule.sum(axis=1)], axis=1)
    widths, slopes, centres = fit.premises
    offsets = inputs[:, :, None] - centres
    offsets[offsets == 0] = np.finfo(float).eps
    common = 2 * by_log_membership * (1 - memberships)
    by_parameter = [slopes / widths, -np.log(np.abs(offsets) / widths), slopes / offsets]
    return np.array([np.sum(common * factor, axis=0) for factor in by_parameter])


def hybrid_learning(
    inputs: np.ndarray, targets: np.ndarray, function_count: int, epochs: int
) -> Fit:
    """Least squares for the consequents and gradient descent for the premises; the best epoch."""
    best = fit = least_squares_fit(grid_premises(function_count), inputs, targets)
    step, errors = _FIRST_STEP, [fit.error]
    for _ in range(epochs - 1):
        gradient = premise_gradient(fit, inputs, targets)
        if not gradient.any():
            break
        moved = fit.premises - step * gradient / np.linalg.norm(gradient)
        fit = least_squares_fit(_within_limits(moved), inputs, targets)
        best = min(best, fit, key=lambda fit: fit.error)
        errors.append(fit.error)
        step *= _step_change(errors)
    return best


def swarm_tuning(
    start: Fit,
    inputs: np.ndarray,
    targets: np.ndarray,
    particles: int,
    iterations: int,
    rng: np.random.Generator,
) -> Fit:
    """Global-best particle swarm optimisation of the premises, with least squares for the rest.

    Particles are ranked by the mean size of their error's steps. The squared error is nearly all
    fetal ECG, and falls when a fit takes some of that away; her residue lies in her steep QRS.
    """

    def roughness(fit: Fit) -> float:
        return float(np.mean(np.abs(np.diff(targets - fit.outputs, axis=0))))

    widths, slopes, _ = start.premises
    scatter = _SCATTER * np.array([widths, slopes, widths])
    places = _within_limits(start.premises + scatter * rng.normal(size=(particles, *scatter.shape)))
    velocities, own_best, own_errors = (
        np.zeros_like(places),
        places.copy(),
        np.full(particles, np.inf),
    )
    best, best_error = start, roughness(start)
    for _ in range(iterations):
        for index, place in enumerate(places):
            fit = least_squares_fit(place, inputs, targets)
            error = roughness(fit)
            if error < own_errors[index]:
                own_best[index], own_errors[index] = place, error
            if error < best_error:
                best, best_error = fit, error
        own_pull, swarm_pull = _ATTRACTION * rng.random((2, *places.shape))
        pull = own_pull * (own_best - places) + swarm_pull * (best.premises - places)
        velocities = _INERTIA * velocities + pull
        places = _within_limits(places + velocities)
    return best


def _design(premises: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """(samples, rules × 3): what the consequents multiply."""
    first, second = _shares(_memberships(premises, inputs))
    second_terms = (second[:, :, None] * _terms(inputs)[:, None]).reshape(len(inputs), -1)
    return (first[:, :, None] * second_terms[:, None]).reshape(len(inputs), -1)


def _memberships(premises: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """(samples, inputs, functions)"""
    widths, slopes, centres = premises
    return 1 / (1 + np.abs((inputs[:, :, None] - centres) / widths) ** (2 * slopes))


def _shares(memberships: np.ndarray) -> np.ndarray:
    """A rule's normalised firing strength is the product of one share for each input."""
    return (memberships / memberships.sum(axis=2, keepdims=True)).swapaxes(0, 1)


def _terms(inputs: np.ndarray) -> np.ndarray:
    return np.column_stack([inputs, np.ones(len(inputs))])


def _within_limits(premises: np.ndarray) -> np.ndarray:
    widths, slopes, centres = np.moveaxis(premises, -3, 0)
    return np.stack([widths.clip(_SMALLEST_WIDTH), slopes.clip(*_SLOPE_LIMITS), centres], axis=-3)


def _step_change(errors: list[float]) -> float:
    """Jang's rules: longer after four falls of the error, shorter after it has swung twice."""
    falls = (np.diff(errors[-5:]) < 0).tolist()
    if falls == [True] * 4:
        return _STEP_GROWTH
    return _STEP_DECAY if falls == [False, True] * 2 else 1.0
