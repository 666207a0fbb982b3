"""Starts MicroPython under Node. See node/supervisor.mjs for the other side."""

import base64
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fetalbelt.device.firmware import python_files
from fetalbelt_hil.child import Child
from fetalbelt_hil.wasm_package import node_executable, package_dir

_HERE = Path(__file__).parent


def device_files() -> dict[str, bytes]:
    """The emulator's own MicroPython modules: `machine`, the ADC model and their like."""
    return python_files(_HERE / "device")


def start_node_job(worker: str, flash: Mapping[str, bytes], **options: Any) -> Child:
    """Run node/WORKER.mjs with `flash` as the board's files."""
    job = {
        "worker": worker,
        "packageDir": str(package_dir()),
        "flash": _as_text(flash),
        "device": _as_text(device_files()),
        **options,
    }
    child = Child([node_executable(), _HERE / "node" / "supervisor.mjs"])
    child.write(json.dumps(job).encode() + b"\n")
    return child


def _as_text(files: Mapping[str, bytes]) -> dict[str, str]:
    return {path: base64.b64encode(content).decode() for path, content in files.items()}
