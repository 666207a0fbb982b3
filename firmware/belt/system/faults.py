"""Failures, in the form in which the host hears of them."""

import io
import sys

from micropython import const

from shared_spec.constants import ERROR_EXCEPTION, ERROR_OUT_OF_MEMORY

_MAX_TEXT_CHARACTERS = const(400)
_LAST_LINES = const(5)  # of a traceback


class Fault(Exception):
    """A foreseen failure. Its arguments are an error code and a text for the user."""


def describe(error: Exception) -> tuple[int, str]:
    """An error code and a text."""
    if isinstance(error, Fault):
        return error.args[0], error.args[1][:_MAX_TEXT_CHARACTERS]
    traceback = io.StringIO()
    sys.print_exception(error, traceback)
    code = ERROR_OUT_OF_MEMORY if isinstance(error, MemoryError) else ERROR_EXCEPTION
    lines = traceback.getvalue().strip().split("\n")
    return code, "\n".join(lines[:1] + lines[1:][-_LAST_LINES:])[-_MAX_TEXT_CHARACTERS:]
