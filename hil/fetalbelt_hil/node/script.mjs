// A worker that runs one script to its end.

import { workerData } from "node:worker_threads";
import { startMicroPython } from "./runtime.mjs";
import { Serial } from "./serial.mjs";

const { job, port } = workerData;
const DEFINE_TURN = `
_turns = main() if type(globals().get("main")).__name__ == "generator" else ()
def _turn():
    for _ in _turns:
        return True
    return False
`;

const serial = new Serial();
let failure;
try {
    const micropython = await startMicroPython(job.flash, serial);
    micropython.runPython(job.source);
    micropython.runPython(DEFINE_TURN);
    const turn = micropython.globals.get("_turn");
    while (turn()) serial.flush();
} catch (error) {
    failure = error.name === "PythonError" ? error.message : (error.stack ?? String(error));
}
serial.flush();
port.postMessage({ finished: true, failure });
