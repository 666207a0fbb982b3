// A worker that behaves as a board does: it runs main.py, falls to the prompt, and resets.

import { workerData } from "node:worker_threads";
import { Electrodes } from "./electrodes.mjs";
import { Parts } from "./parts.mjs";
import { readFlash, startMicroPython } from "./runtime.mjs";
import { Serial } from "./serial.mjs";
import { Slot } from "./shared.mjs";

const { job, port, shared } = workerData;
const IDLE_MS = 10;
const MAX_TURN_US = 50_000; // of the board's time; less than a block, so no speed overruns it
const [CTRL_A, CTRL_B, CTRL_E] = [1, 2, 5];
const RAW_PASTE_REQUEST = "\x05A\x01";
const RAW_PASTE_REFUSAL = "R\x00";

const serial = new Serial();
const electrodes = new Electrodes(job);
const parts = new Parts(job);

/** One life of the interpreter, from a reset to the next. */
class Life {
    constructor(micropython, resetCause) {
        this.micropython = micropython;
        serial.takesCtrlC = true;
        micropython.registerJsModule("emulator", {
            reset_cause: resetCause,
            set_watchdog: (timeoutMs) => void Atomics.store(shared, Slot.WATCHDOG_MS, timeoutMs),
            set_ctrl_c: (isTaken) => void (serial.takesCtrlC = isTaken),
            ...electrodes.feed(micropython, shared),
            ...parts.feed(),
        });
        const loader = micropython.pyimport("boot_loader");
        this.turn = loader.turn;
        this.passTime = loader.pass_time;
        this.lastMs = performance.now();
        this.owedUs = 0;
    }

    /** Let the board's clock follow the wall's. Sets resetCause when a reset is due. */
    keepTime(isIdle, speed) {
        serial.flush();
        if (isIdle && this.owedUs < MAX_TURN_US) serial.wait(IDLE_MS);
        const nowMs = performance.now();
        // A board that falls behind stays behind: it does not race to catch up.
        const dueUs = this.owedUs + 1000 * (nowMs - this.lastMs) * speed;
        this.owedUs = Math.min(dueUs, 1e6 * speed);
        this.lastMs = nowMs;
        const durationUs = Math.floor(Math.min(this.owedUs, MAX_TURN_US));
        this.owedUs -= durationUs;
        this.resetCause = this.passTime(durationUs);
        Atomics.add(shared, Slot.TURNS, 1);
    }

    runMain() {
        while (!this.resetCause) {
            const movedBefore = serial.bytesMoved;
            serial.receive();
            if (!this.turn(serial.takeInterrupt())) return;
            this.keepTime(serial.bytesMoved === movedBefore && !serial.receive(), job.speed);
        }
    }

    /** Serve the prompt until a reset. Returns whether a soft reset leaves it in raw mode. */
    runPrompt(isRaw) {
        this.micropython.replInit();
        if (isRaw) {
            this.micropython.replProcessChar(CTRL_A);
        }
        while (!this.resetCause) {
            while (serial.receive() && !this.resetCause) {
                if (isRaw && serial.input[0] === CTRL_E && this.declineRawPaste()) continue;
                const [character] = serial.take(1);
                if (character === CTRL_A || character === CTRL_B) isRaw = character === CTRL_A;
                if (this.micropython.replProcessChar(character)) {
                    serial.write("MPY: soft reboot\r\n");
                    return isRaw;
                }
            }
            this.keepTime(true, 1);
        }
        return false;
    }

    /** Raw-paste mode would wait for input inside MicroPython, which this build cannot do. */
    declineRawPaste() {
        while (serial.receive() < RAW_PASTE_REQUEST.length) serial.wait(IDLE_MS);
        const start = serial.input.toString("latin1", 0, RAW_PASTE_REQUEST.length);
        if (start !== RAW_PASTE_REQUEST) return false;
        serial.take(RAW_PASTE_REQUEST.length);
        serial.write(RAW_PASTE_REFUSAL);
        return true;
    }
}

let { resetCause } = workerData;
let { flash } = job;
let isRaw = false;
for (;;) {
    const life = new Life(await startMicroPython(flash, serial), resetCause);
    if (!isRaw) life.runMain();
    isRaw = !life.resetCause && life.runPrompt(isRaw);
    resetCause = life.resetCause ?? resetCause;
    Atomics.store(shared, Slot.WATCHDOG_MS, 0);
    flash = readFlash(life.micropython.FS);
    port.postMessage({ flash });
}
