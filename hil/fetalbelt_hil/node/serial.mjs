// The board's end of the USB serial line, as MicroPython's standard streams.

import { receiveMessageOnPort, workerData } from "node:worker_threads";
import { Slot } from "./shared.mjs";

const { port, shared } = workerData;
const CTRL_C = 3;
const TRANSMIT_BUFFER_BYTES = 16384;
const [POLLIN, POLLOUT] = [1, 4];
const EINTR = 27; // as Emscripten numbers it

export class Serial {
    input = Buffer.alloc(0);
    output = [];
    bytesMoved = 0;
    wakeUps = 0;
    takesCtrlC = true; // as `micropython.kbd_intr` has it

    /** Take over the standard streams of a MicroPython. */
    attach(micropython) {
        const streamOps = {
            poll: () => (this.receive() ? POLLIN : 0) | (this.hasRoom() ? POLLOUT : 0),
            write: (_stream, heap, offset, length) => {
                this.write(new Uint8Array(heap.buffer, heap.byteOffset + offset, length));
                return length;
            },
            read: (_stream, heap, offset, length) => {
                while (length && !this.receive()) this.wait(Infinity);
                if (this.takeInterrupt()) {
                    micropython._module._mp_sched_keyboard_interrupt();
                    throw new micropython.FS.ErrnoError(EINTR);
                }
                const bytes = this.take(length);
                heap.set(bytes, offset);
                return bytes.length;
            },
        };
        for (const fd of [0, 1, 2]) micropython.FS.getStream(fd).stream_ops = streamOps;
    }

    /** How many bytes wait to be read. */
    receive() {
        this.wakeUps = Atomics.load(shared, Slot.WAKE_UPS);
        for (let received; (received = receiveMessageOnPort(port)); ) {
            this.input = Buffer.concat([this.input, received.message]);
        }
        return this.input.length;
    }

    take(length) {
        const bytes = this.input.subarray(0, length);
        this.input = this.input.subarray(bytes.length);
        this.bytesMoved += bytes.length;
        return bytes;
    }

    /** As on a board, Ctrl-C discards the input that came before it. */
    takeInterrupt() {
        const place = this.takesCtrlC ? this.input.indexOf(CTRL_C) : -1;
        if (place >= 0) this.take(place + 1);
        return place >= 0;
    }

    hasRoom() {
        return Atomics.load(shared, Slot.UNSENT_BYTES) < TRANSMIT_BUFFER_BYTES;
    }

    write(bytes) {
        this.output.push(Buffer.from(bytes));
        this.bytesMoved += bytes.length;
    }

    flush() {
        if (!this.output.length) return;
        const output = new Uint8Array(Buffer.concat(this.output.splice(0)));
        Atomics.add(shared, Slot.UNSENT_BYTES, output.length);
        port.postMessage({ output }, [output.buffer]);
    }

    /** Sleep until something has happened since the last receive(). */
    wait(timeoutMs) {
        this.flush();
        Atomics.wait(shared, Slot.WAKE_UPS, this.wakeUps, timeoutMs);
    }
}
