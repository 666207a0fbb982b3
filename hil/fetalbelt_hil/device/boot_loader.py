# mypy: disable-error-code="import-not-found"
"""Runs main.py for node/board.mjs, a turn of its loop at a time.

This build collects garbage only while no Python runs, so main.py must pause. It is made a
generator that yields at the top of each `while True:`, and otherwise runs as it is written.
"""

import gc
import sys

import circuit
import electrode_feed
import emulator
import part_feed

_COLLECT_EVERY_BYTES = 1_000_000  # the build's own 16 KB would collect after every turn


def _pausing(source: str) -> object:
    lines = ["def main():", " yield"]
    for line in source.split("\n"):
        is_loop = line.strip() == "while True:"
        lines.append(" " + (line.replace("True", "not (yield)") if is_loop else line))
    scope: dict = {"__name__": "__main__"}
    exec(compile("\n".join(lines), "main.py", "exec"), scope)
    return scope["main"]()


def _main() -> object:
    try:
        with open("main.py") as file:
            source = file.read()
    except OSError:
        return
    yield from _pausing(source)  # type: ignore[misc]


gc.threshold(_COLLECT_EVERY_BYTES)  # type: ignore[attr-defined]
_circuit = circuit.power_up(None, emulator.reset_cause)
electrode_feed.connect(_circuit.adc)
part_feed.connect(_circuit)
_program = _main()


def turn(is_interrupted: bool) -> bool:
    """False once main.py has ended."""
    try:
        if is_interrupted:
            _program.throw(KeyboardInterrupt())  # type: ignore[attr-defined]
        next(_program)  # type: ignore[call-overload]
        return True
    except (StopIteration, SystemExit):
        pass
    except BaseException as error:
        sys.print_exception(error)  # type: ignore[attr-defined]
    return False


def pass_time(duration_us: int) -> "str | None":
    """Returns the cause of a reset, if one is due."""
    _circuit.pass_time(duration_us)
    emulator.set_watchdog(_circuit.watchdog_ms)
    emulator.set_ctrl_c(_circuit.interpreter.takes_ctrl_c)
    return _circuit.pending_reset
