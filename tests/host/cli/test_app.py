import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize("encoding", ["cp936", "cp437", "ascii"])
def test_a_console_that_lacks_a_sign_gets_it_in_plain_letters(encoding):
    """On both streams: the help has an ellipsis, and the error a name with a micro sign."""

    def run(*arguments):
        command = [sys.executable, "-m", "fetalbelt", *arguments]
        environment = os.environ | {"PYTHONIOENCODING": encoding}
        return subprocess.run(command, env=environment, capture_output=True)

    shown = run("extract", "--help")
    assert (shown.returncode, shown.stderr) == (0, b"")
    assert shown.stdout.count(b"NAME,NAME,") == 1
    if encoding == "cp936":
        assert b"at 5 uV ?.edf" in run("extract", "5 µV \u0e01.edf", "--out", "out").stderr
