"""`pytest hil` is the installed suite, which in this project's CI may not skip the recordings."""

import os

import pytest

pytest_plugins = ["fetalbelt_hil.plugin"]


def pytest_configure(config: pytest.Config) -> None:
    is_own_ci = os.environ.get("CI") and not config.option.pyargs  # and not a user's
    if is_own_ci and not (config.option.records or os.environ.get("FETALBELT_DATA")):
        raise pytest.UsageError("Real recordings are needed: set FETALBELT_DATA (docs/data.md).")
