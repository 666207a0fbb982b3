// Registers that the package gets wrong or lacks. Offsets are those of the Pico SDK's hardware_regs.

const [CLOCKS, IO_BANK0, IO_QSPI, TIMER0, ROSC] = [0x40010, 0x40028, 0x40030, 0x400b0, 0x400e8];
const [INTR, INTE, INTF, INTS, BANK_BYTES] = [0x230, 0x248, 0x260, 0x278, 0x18];
const [CLK_PERI_CTRL, USB_PLL_SOURCE, USB_PLL_HZ] = [0x48, 2, 48e6];
const [ALARM0, ALARM3] = [0x10, 0x1c];
const [PSM, FRCE_OFF, PROC1, SIO_FIFO_WR] = [0x40018, 0x04, 1 << 24, 0x54];
const [QSPI_SD1_CTRL, RANDOMBIT] = [0x2c, 0x20];
const I2C_TX_EMPTY = 1 << 4;
const ALL_ONES = 0xffffffff; // what the package reads from a register that it lacks

export function correctPeripherals(chip) {
    decodePinInterrupts(chip, chip.peripherals[IO_BANK0]);
    followPeripheralClock(chip, chip.peripherals[CLOCKS]);
    ringAlarmsOnTime(chip, chip.peripherals[TIMER0]);
    restartSecondCore(chip, chip.peripherals[PSM]);
    chip.i2c.forEach(reportFlushedQueue);
    // It counted twice as fast, as the RP2040's does.
    chip.watchdog.timer.frequency = 1e6;
    // Ones here tell the boot ROM to abandon every write to the flash.
    chip.peripherals[IO_QSPI].readUint32 = (offset) => (offset === QSPI_SD1_CTRL ? 0 : ALL_ONES);
    // MicroPython seeds `random` from this bit, and a belt names its runs by that.
    chip.peripherals[ROSC].readUint32 = (offset) =>
        offset === RANDOMBIT ? Math.round(Math.random()) : ALL_ONES;
}

/** Each register holds four bits for each of eight pins. */
function decodePinInterrupts(chip, bank) {
    const { readUint32, writeUint32 } = bank;
    const nibbles = {
        [INTR]: (pin) => pin.irqStatus,
        [INTE]: (pin) => pin.irqEnableMask,
        [INTF]: (pin) => pin.irqForceMask,
        [INTS]: (pin) => (pin.irqStatus & pin.irqEnableMask) | pin.irqForceMask,
    };
    const locate = (offset) => {
        const within = (offset - INTR) % BANK_BYTES;
        return [offset - within, chip.gpio.slice(2 * within, 2 * within + 8)];
    };
    bank.readUint32 = (offset) => {
        const [kind, pins] = locate(offset);
        if (offset < INTR || !nibbles[kind]) return readUint32.call(bank, offset);
        return pins.reduce((word, pin, index) => word | (nibbles[kind](pin) << (4 * index)), 0);
    };
    bank.writeUint32 = (offset, value) => {
        const [kind, pins] = locate(offset);
        if (offset < INTR || !nibbles[kind]) return writeUint32.call(bank, offset, value);
        pins.forEach((pin, index) => {
            if (kind === INTR) pin.updateIRQValue((bank.rawWriteValue >> (4 * index)) & 15);
            if (kind === INTE) pin.irqEnableMask = (value >> (4 * index)) & 15;
            if (kind === INTF) pin.irqForceMask = (value >> (4 * index)) & 15;
        });
        chip.updateIOInterrupt();
    };
}

/** MicroPython clocks SPI from the USB PLL, so that it does not change with the processor's. */
function followPeripheralClock(chip, clocks) {
    const { readUint32, writeUint32 } = clocks;
    let control = 0;
    clocks.readUint32 = (at) => (at === CLK_PERI_CTRL ? control : readUint32.call(clocks, at));
    clocks.writeUint32 = (offset, value) => {
        if (offset !== CLK_PERI_CTRL) return writeUint32.call(clocks, offset, value);
        control = value;
        chip.clkPeri = ((value >> 5) & 7) === USB_PLL_SOURCE ? USB_PLL_HZ : chip.clkSys;
    };
}

/** An alarm rang up to 1 µs before the counter had reached it. */
function ringAlarmsOnTime({ clock }, timer) {
    const { writeUint32 } = timer;
    timer.writeUint32 = (offset, value) => {
        writeUint32.call(timer, offset, value);
        if (offset < ALARM0 || offset > ALARM3) return;
        const aheadUs = (value - Math.floor(clock.nanos / 1000)) >>> 0;
        const aheadNs = Math.max(0, 1000 * aheadUs - (clock.nanos % 1000));
        timer.alarms[(offset - ALARM0) / 4].clockAlarm.schedule(aheadNs);
    };
}

/** An abort empties the queue but did not say so, and the SDK waited for that until its timeout. */
function reportFlushedQueue(bus) {
    const { abort } = bus;
    bus.abort = (reason) => {
        abort.call(bus, reason);
        bus.setInterrupts(I2C_TX_EMPTY);
    };
}

/** A soft reset switches that core off and on, by a bit that was dropped, and waits for its 0. */
function restartSecondCore({ sio }, psm) {
    const { writeUint32 } = psm;
    psm.writeUint32 = (offset, value) => {
        if (offset !== FRCE_OFF) return writeUint32.call(psm, offset, value);
        if (psm.frceOff & ~value & PROC1) sio.writeUint32(SIO_FIFO_WR, 0, 1);
        psm.frceOff = value;
    };
}
