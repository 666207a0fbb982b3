"""The methods by name, and their parameters by name."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import asdict, is_dataclass, replace
from typing import Any

from fetalbelt import methods
from fetalbelt.detection.hearts import Hearts
from fetalbelt.errors import InputError
from fetalbelt.reference import reference

DEFAULT_METHOD = "reference"
METHODS: dict[str, Callable[..., Hearts]] = {
    DEFAULT_METHOD: reference,
    "sdss-pf": methods.sdss_pf,
    "sdss-af": methods.sdss_af,
    "ica-pf": methods.ica_pf,
    "ica-af": methods.ica_af,
    "pf-ica": methods.pf_ica,
    "af-ica": methods.af_ica,
    "ica-pf-ica": methods.ica_pf_ica,
    "ica": methods.ica,
    "pca": methods.pca,
    "anfis": methods.anfis,
    "anfis-pso": methods.anfis_pso,
    "lms": methods.lms,
}


def takes(method: str, argument: str) -> bool:
    return argument in _arguments(method)


def parameters_of(method: str, changes: Mapping[str, float] | None = None) -> dict[str, float]:
    """Every number that can be set for a method: its default, or the change to it."""
    defaults = {
        name: value for group in _groups(method).values() for name, value in asdict(group).items()
    }
    for name in changes or {}:
        if name not in defaults:
            known = ", ".join(defaults) or "none"
            raise InputError(f"{method} has no parameter {name!r}. Its parameters: {known}.")
    return defaults | dict(changes or {})


def settings_for(method: str, changes: Mapping[str, float] | None = None) -> dict[str, Any]:
    """The keyword arguments that give the method these parameters."""
    values = parameters_of(method, changes)
    return {
        argument: replace(group, **{name: values[name] for name in asdict(group)})
        for argument, group in _groups(method).items()
    }


def _groups(method: str) -> dict[str, Any]:
    arguments = _arguments(method).items()
    return {
        name: argument.default for name, argument in arguments if is_dataclass(argument.default)
    }


def _arguments(method: str) -> Mapping[str, inspect.Parameter]:
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. The methods: {', '.join(METHODS)}.")
    return inspect.signature(METHODS[method]).parameters
