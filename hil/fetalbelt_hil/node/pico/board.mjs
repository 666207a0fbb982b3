// A worker that is a Pico 2 with its ADC, other parts and cable. It talks with pico/board.py in lines
// of JSON: [command, ...arguments] come in, and events and answers go out.

import { workerData } from "node:worker_threads";
import zlib from "node:zlib";
import { Electrodes } from "../electrodes.mjs";
import { Parts } from "../parts.mjs";
import { startMicroPython } from "../runtime.mjs";
import { Serial } from "../serial.mjs";
import { Adc } from "./adc.mjs";
import { Chip } from "./chip.mjs";
import { FLASH_BYTES, FlashChip } from "./flash_chip.mjs";
import { Pace } from "./pace.mjs";
import { rp2350js, Unsupported } from "./package.mjs";
import { PartWiring } from "./part_wiring.mjs";
import { UsbHost } from "./usb_host.mjs";

const { GPIOPinState } = rp2350js("gpio-pin");
const { job, port, shared } = workerData;
const SLICE_US = 1000;
const LED_PIN = 25;
const NEWLINE = 10;
const [ROM_BYTES, BXNS_R0] = [0x8000, 0x4704]; // the boot ROM starts its bootloader as non-secure code
const IN_BOOTLOADER =
    "The chip went to its bootloader, whose drive is not emulated. " +
    "Either it was told to, or the image is no MicroPython that a Pico 2 can boot.";

const serial = new Serial();
const past = { timeUs: 0, instructions: 0, awakeCycles: 0, resets: 0 }; // of the chip's earlier lives
const output = [];
let chip, ledLitUs, aimUs;

const nowUs = () => past.timeUs + (chip?.timeUs ?? 0);
const flash = new FlashChip(zlib.inflateSync(Buffer.from(job.flashImage, "base64")), nowUs);
const models = await startMicroPython({}, serial);
models.registerJsModule("emulator", {
    ...new Electrodes(job).feed(models, shared),
    ...new Parts(job).feed(),
});
const adc = new Adc(models.pyimport("adc_pins"), nowUs);
const parts = new PartWiring(models.pyimport("part_pins"), nowUs);
const usb = new UsbHost((event) => (event.data ? output.push(event.data) : tell(event)));

function tell(event) {
    const data = Buffer.concat(output.splice(0));
    if (data.length) serial.write(`${JSON.stringify({ data: data.toString("hex") })}\n`);
    if (event) serial.write(`${JSON.stringify(event)}\n`);
}

function restart(hadPower) {
    if (chip) {
        past.timeUs += chip.timeUs;
        past.instructions += chip.instructions;
        past.awakeCycles += chip.cycles - chip.sleptCycles;
    }
    chip = new Chip(flash.memory, hadPower ? chip : undefined);
    if (hadPower) past.resets++;
    else adc.powerUp();
    for (const part of [flash, adc, parts, usb]) part.attach(chip);
    ledLitUs = null;
    chip.gpio[LED_PIN].addListener((state) => {
        if (state === GPIOPinState.High) ledLitUs ??= chip.timeUs;
    });
}

function write(data) {
    if (aimUs !== undefined && adc.dueUs !== null) {
        while (adc.dueUs - nowUs() < aimUs) chip.run(adc.dueUs - nowUs() + 1);
        chip.run(adc.dueUs - nowUs() - aimUs);
    }
    aimUs = undefined;
    usb.write(data);
}

const seconds = (us) => (us === null ? null : us / 1e6);
const commands = {
    ask: (name, ...values) => tell({ answer: commands[name](...values) ?? null }),
    write: (hex) => write(Buffer.from(hex, "hex")),
    aim: (beforeSampleUs) => (aimUs = beforeSampleUs),
    makeRoom: (bytes) => usb.makeRoom(bytes),
    setOpen: (isOpen) => (usb.isOpen = isOpen && usb.isAttached),
    setSuspended: (isSuspended) => (usb.isSuspended = isSuspended),
    setCable(isPluggedIn) {
        usb.isPluggedIn = isPluggedIn;
        if (!isPluggedIn) usb.detach();
    },
    cutPower() {
        flash.cutPower();
        parts.cutPower();
        restart(false);
    },
    readFlash: () => zlib.deflateSync(flash.memory.subarray(0, FLASH_BYTES)).toString("base64"),
    status: () => ({
        time_s: seconds(nowUs()),
        resets: past.resets,
        instructions: past.instructions + chip.instructions,
        awake_cycles: past.awakeCycles + chip.cycles - chip.sleptCycles,
        clock_hz: chip.clkSys,
        led_lit_s: seconds(ledLitUs),
        first_sample_s: seconds(adc.firstReadUs),
        flash_programs: flash.programs,
        flash_erases: flash.erases,
    }),
};

function obey() {
    serial.receive();
    for (let end; (end = serial.input.indexOf(NEWLINE)) >= 0; ) {
        const [name, ...values] = JSON.parse(serial.take(end + 1));
        commands[name](...values);
    }
}

function explain(error) {
    if (error instanceof Unsupported) return error.message;
    const address = chip?.core[0].currentInstrAddr;
    const isLeavingRom = address < ROM_BYTES && chip.readUint16(address) === BXNS_R0;
    return isLeavingRom ? IN_BOOTLOADER : `At 0x${address?.toString(16)}: ${error.message}`;
}

try {
    const pace = new Pace(job);
    restart(false);
    for (;;) {
        obey();
        const waitMs = pace.waitMs(nowUs());
        if (waitMs) serial.wait(waitMs);
        else chip.run(SLICE_US);
        if (chip.hasWatchdogFired) restart(true);
        tell();
        serial.flush();
    }
} catch (error) {
    port.postMessage({ finished: true, failure: explain(error) });
}
