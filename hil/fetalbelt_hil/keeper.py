"""Run as a script: runs a command, and kills it when standard input closes, as QEMU would not."""

import os
import subprocess
import sys
import threading

_READ_BYTES = 65536


def _relay_input(process: "subprocess.Popen[bytes]") -> None:
    assert process.stdin
    try:
        while data := os.read(0, _READ_BYTES):
            process.stdin.write(data)
            process.stdin.flush()
    finally:
        process.kill()


if __name__ == "__main__":
    kept = subprocess.Popen(sys.argv[1:], stdin=subprocess.PIPE)
    threading.Thread(target=_relay_input, args=(kept,), daemon=True).start()
    os._exit(kept.wait())  # without waiting for the relay, which may be blocked
