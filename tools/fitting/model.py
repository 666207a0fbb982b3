"""Multinomial logistic regression, in which a row may belong to any of several classes.

scikit-learn has neither such rows nor a choice of features for each class.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import optimize, special

RIDGE = 2.0  # on the weights of standardised features, with rows of a mean weight of 1
# Of a feature that has a sign, where the search starts. With several rivals it has false minima.
START_WEIGHTS = 2.0, 0.5


def fitted(
    features: np.ndarray,
    names: Sequence[str],
    is_allowed: np.ndarray,
    weights: np.ndarray,
    rivals: Mapping[str, str],
) -> np.ndarray:
    """For each rival, the intercept and the weights of its log odds against the first class.

    `is_allowed` is (rows, 1 + rivals). Each of `rivals` names the features that it may use, and a
    sign after a name says that it may speak only that way.
    """
    means, spreads = features.mean(axis=0), features.std(axis=0)
    spreads[spreads < 1e-6] = np.inf  # a feature that never changes gets no weight
    x = np.c_[np.ones(len(features)), (features - means) / spreads]
    weights = weights / weights.mean()
    signs = [{word.rstrip("+-"): word[-1] for word in text.split()} for text in rivals.values()]
    is_free = np.array([[True, *(name in own for name in names)] for own in signs])
    start = [
        [-1, *({"+": 1, "-": -1}.get(own.get(name, ""), 0) for name in names)] for own in signs
    ]

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        w = flat.reshape(is_free.shape)
        chances = special.softmax(np.c_[np.zeros(len(x)), x @ w.T], axis=1)
        allowed = (chances + 1e-300) * is_allowed
        totals = allowed.sum(axis=1, keepdims=True)
        slopes = np.c_[np.zeros(len(w)), w[:, 1:]]
        gradient = ((chances - allowed / totals)[:, 1:] * weights[:, None]).T @ x
        value = RIDGE * np.sum(slopes**2) - weights @ np.log(totals[:, 0])
        return value, ((gradient + 2 * RIDGE * slopes) * is_free).ravel()

    bounds = [
        (0, None) if sign > 0 else (None, 0) if sign else (None, None) for sign in np.ravel(start)
    ]
    bounds[:: x.shape[1]] = [(None, None)] * len(rivals)  # the intercepts
    fits = [
        optimize.minimize(loss, weight * np.ravel(start), jac=True, bounds=bounds)
        for weight in START_WEIGHTS[: len(rivals)]
    ]
    best = min(fits, key=lambda fit: fit.fun)
    w = best.x.reshape(is_free.shape) / np.r_[1, spreads]
    w[:, 0] -= w[:, 1:] @ means
    return w


def first_class_chances(features: np.ndarray, w: np.ndarray) -> np.ndarray:
    return special.expit(-special.logsumexp(w[:, 0] + features @ w[:, 1:].T, axis=1))


def held_out_chances(
    folds: np.ndarray,
    features: np.ndarray,
    names: Sequence[str],
    is_allowed: np.ndarray,
    weights: np.ndarray,
    rivals: Mapping[str, str],
) -> np.ndarray:
    """Each row's probability of the first class, by a model that was fitted to the other folds."""
    chances = np.zeros(len(features))
    for fold in np.unique(folds):
        own = folds == fold
        w = fitted(features[~own], names, is_allowed[~own], weights[~own], rivals)
        chances[own] = first_class_chances(features[own], w)
    return chances
