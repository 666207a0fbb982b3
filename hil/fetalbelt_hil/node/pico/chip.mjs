// One life of the RP2350, from a reset to the next: its first core, with no PIO.

import "./corrections/coprocessors.mjs";
import "./corrections/fpu.mjs";
import "./corrections/integers.mjs";
import { correctInterrupts } from "./corrections/interrupts.mjs";
import { correctPeripherals } from "./corrections/peripherals.mjs";
import { rp2350js } from "./package.mjs";
import { Shortcut } from "./shortcut/run.mjs";

const { RP2350 } = rp2350js("rp2350");
const [PLL_SYS, PLL_POST_DIVIDERS] = [0x40050, 0x0c];
const FIRST_CYCLES_PER_US = 150; // also before the PLL is set up, when a real chip is slower
const ignore = () => {};

export class Chip extends RP2350 {
    instructions = 0;
    sleptCycles = 0;
    hasWatchdogFired = false;
    stopCycles = 0;
    cyclesPerUs = FIRST_CYCLES_PER_US;
    changed = { cycles: 0, nanos: 0 }; // when the clock's rate last did

    /** `flash` is shared with the next life. After a watchdog's reset, give the `last` one. */
    constructor(flash, last) {
        super({ coreArch: "arm" });
        this.logger = { debug: ignore, info: ignore, warn: ignore, error: ignore };
        this.clkSys = this.clkPeri = 1e6 * this.cyclesPerUs;
        this.flash = flash;
        this.flash16 = new Uint16Array(flash.buffer);
        this.flash32 = new Uint32Array(flash.buffer);
        this.shortcut = new Shortcut(this);
        correctInterrupts(this);
        correctPeripherals(this);
        this.deriveClockFromCycles();
        this.followPll(this.peripherals[PLL_SYS]);
        this.watchdog.onWatchdogTrigger = () => {
            this.hasWatchdogFired = true;
            this.stopCycles = 0;
        };
        if (last) {
            this.watchdog.scratchData.set(last.watchdog.scratchData);
            this.watchdog.reason = last.watchdog.reason;
        }
    }

    get timeUs() {
        return this.clock.nanos / 1000;
    }

    /** The first cycle that is not before that time. */
    toCycles(nanos) {
        const { changed } = this;
        return changed.cycles + Math.ceil(((nanos - changed.nanos) * this.cyclesPerUs) / 1000);
    }

    /** The SDK writes the post dividers last. The moment on another source is left out. */
    followPll(pll) {
        const { writeUint32 } = pll;
        pll.writeUint32 = (offset, value) => {
            writeUint32.call(pll, offset, value);
            if (offset !== PLL_POST_DIVIDERS) return;
            this.changed = { cycles: this.cycles, nanos: this.clock.nanos };
            this.clkSys = pll.foutpostdiv;
            this.cyclesPerUs = this.clkSys / 1e6;
            this.stopCycles = 0;
        };
    }

    /** The package moves its clock after each instruction, which takes longer than running it. */
    deriveClockFromCycles() {
        const { clock } = this;
        const { linkAlarm } = clock;
        Object.defineProperty(clock, "nanos", {
            get: () =>
                this.changed.nanos + (1000 * (this.cycles - this.changed.cycles)) / this.cyclesPerUs,
        });
        clock.linkAlarm = (ns, alarm) => {
            linkAlarm.call(clock, ns, alarm);
            this.stopCycles = Math.min(this.stopCycles, this.toCycles(alarm.nanos));
            return alarm;
        };
    }

    run(durationUs) {
        const { clock } = this;
        const [core] = this.core;
        const endNanos = clock.nanos + 1000 * durationUs;
        while (core.cycles < this.toCycles(endNanos) && !this.hasWatchdogFired) {
            this.stopCycles = this.toCycles(Math.min(endNanos, clock.nextAlarm?.nanos ?? Infinity));
            this.execute(core);
            if (core.waiting) this.skipToNextEvent();
            for (let due; (due = clock.nextAlarm) && this.toCycles(due.nanos) <= core.cycles; ) {
                clock.nextAlarm = due.next;
                due.callback();
            }
        }
    }

    execute(core) {
        while (core.cycles < this.stopCycles && !core.waiting) {
            const budget = core.interruptsUpdated ? 0 : (this.stopCycles - core.cycles) | 0;
            this.instructions += this.shortcut.run(budget);
            if (core.cycles >= this.stopCycles) return;
            core.executeInstruction();
            this.instructions++;
        }
    }

    /** For a core that sleeps, or that polls for what only time can bring. */
    skipToNextEvent() {
        const cycles = Math.max(0, this.stopCycles - this.cycles);
        this.core[0].cycles += cycles;
        this.sleptCycles += cycles;
    }
}
