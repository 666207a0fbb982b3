"""What `flash` does to the source before it compiles it, checked on the real MicroPython."""

import textwrap

import pytest

from fetalbelt.errors import BoardError
from fetalbelt.flash.compiling import compiled
from fetalbelt_hil.micropython import run_script

LIMITS = """
    from micropython import const

    RATE_HZ, GAIN, NAMES = 250, -0.1, ("a", b"u")
    _SHIFT = const(3)
    _STEP = const(_SHIFT / 2 + 1)
    SHOWN, PATCHED, LOOKED_UP, HIDDEN, FOR_MAIN, UNUSED = range(6)

    def samples(seconds):
        return round(seconds * RATE_HZ)

    LONG, TIED, PERIOD_S = samples(2.0), 1, 1 / RATE_HZ
    HALF = samples(0.05)

    def step(HIDDEN=7):
        return _STEP, 1 << _SHIFT, HIDDEN
"""
USER = """
    from mine import effects, limits
    from .limits import (
        GAIN,  # in µV
        HALF, LONG as LENGTH,
        PERIOD_S, SHOWN,
    ); LAST = (1,
        2); FIRST = 0

    def values(max=min):
        limits.PATCHED += 10
        return ("µ", GAIN**2, 1 - GAIN, HALF, LENGTH, PERIOD_S, f"{SHOWN}", max(LAST), len(LAST),
            limits.NAMES[1], limits.PATCHED, getattr(limits, "LOOKED_UP"), limits.step())

    def fail():
        return LENGTH // FIRST
"""
SOURCES = {
    "mine/__init__.py": b"",
    "mine/effects.py": b"print('imported')",
    "mine/limits.py": textwrap.dedent(LIMITS).encode(),
    "mine/user.py": textwrap.dedent(USER).replace("\n", "\r\n").encode(),
    "main.py": b"from mine.limits import FOR_MAIN",
}


def test_the_compiled_firmware_does_what_its_source_does():
    script = "from mine import user\nimport main\nprint(user.values(), main.FOR_MAIN)"
    printed = run_script(script, SOURCES)
    assert printed.startswith("imported\n")
    assert run_script(script, compiled(SOURCES)) == printed


def test_constants_leave_the_board_unless_only_it_can_work_them_out():
    script = "from mine import limits, user\nprint(*sorted(filter(str.isupper, dir(limits))))"
    kept = run_script(script, compiled(SOURCES)).split()
    assert {"HALF", "PERIOD_S"} <= set(kept)
    assert {"RATE_HZ", "GAIN", "NAMES"}.isdisjoint(kept)


def test_a_traceback_has_the_line_of_the_source():
    line = USER.splitlines().index("        return LENGTH // FIRST") + 1
    with pytest.raises(BoardError, match=f'"mine/user.py", line {line}, in fail'):
        run_script("from mine import user\nuser.fail()", compiled(SOURCES))


def test_shared_spec_keeps_its_names_for_scripts_on_the_board():
    files = compiled({"shared_spec/more.py": b"A, B = 1, 2\nC = A + B"})
    assert run_script("from shared_spec.more import *\nprint(A, B, C)", files) == "1 2 3\n"
