// Wires the card's slot, the calendar, the button and the cell to the chip's pins, as
// docs/hardware.md says. The models are those of the WebAssembly board: see device/part_pins.py.

import { rp2350js } from "./package.mjs";

const { GPIOPinState } = rp2350js("gpio-pin");
const { I2CMode } = rp2350js("peripherals/i2c");
const [SDA, SCL, SCK, MOSI, MISO, CS, BUTTON] = [4, 5, 10, 11, 12, 13, 15];
const [SPI_FUNCTION, I2C_FUNCTION, VSYS_CHANNEL] = [1, 3, 3];
const CALENDAR_REGISTERS = 19;

export class PartWiring {
    isPressed = false;

    /** `nowUs` gives a time that runs on through resets and power cuts. */
    constructor(pins, nowUs) {
        [this.hasCard, this.calendarAddress, this.buttonEdges] = JSON.parse(pins.fitted());
        const models = {}; // each look-up makes a new proxy, so it is done once
        this.call = (name, ...values) => (models[name] ??= pins[name])(nowUs(), ...values);
        this.nowUs = nowUs;
    }

    cutPower() {
        if (this.hasCard) this.call("cut_card_power");
    }

    attach(chip) {
        this.wireSlot(chip);
        this.wireCalendar(chip);
        this.wireButton(chip);
        const { adc } = chip;
        const { onADCRead } = adc;
        adc.onADCRead = (channel) => {
            adc.channelValues[VSYS_CHANNEL] = this.call("read_cell");
            onADCRead(channel);
        };
    }

    wireSlot({ clock, gpio, spi: [, spi] }) {
        const select = (state) => this.call("select_card", state === GPIOPinState.Low ? 0 : 1);
        if (this.hasCard) {
            select(gpio[CS].value);
            gpio[CS].addListener(select);
        }
        const exchange = (byte) => {
            if (!haveFunction(gpio, [SCK, MOSI, MISO], SPI_FUNCTION)) return 0;
            if (!this.hasCard) return gpio[MISO].pullupEnabled ? 0xff : 0;
            return this.call("exchange", byte, spi.clockFrequency, spi.spiMode);
        };
        let sent;
        const byteEnd = clock.createAlarm(() => spi.completeTransmit(exchange(sent)));
        spi.onTransmit = (byte) => {
            sent = byte;
            byteEnd.schedule((1e9 * spi.dataBits) / spi.clockFrequency);
        };
    }

    /** The bus takes no time. A DS3231 takes a register's number first, and counts on from it. */
    wireCalendar({ gpio, i2c: [bus] }) {
        // MicroPython drives the lines itself after an address that nobody took.
        for (const number of [SDA, SCL]) followPull(gpio[number], () => false);
        let [register, isAddressed, latched] = [0, false, []];
        const next = () => (register = (register + 1) % CALENDAR_REGISTERS);
        bus.onConnect = (address, mode) => {
            const isMine = address === this.calendarAddress && haveFunction(gpio, [SDA, SCL], I2C_FUNCTION);
            if (isMine && mode === I2CMode.Read)
                latched = Buffer.from(this.call("read_calendar", 0, CALENDAR_REGISTERS), "hex");
            isAddressed = false;
            bus.completeConnect(isMine);
        };
        bus.onWriteByte = (byte) => {
            if (isAddressed) {
                this.call("write_calendar", register, byte);
                next();
            } else [register, isAddressed] = [byte % CALENDAR_REGISTERS, true];
            bus.completeWrite(true);
        };
        bus.onReadByte = () => {
            const byte = latched[register];
            next();
            bus.completeRead(byte);
        };
    }

    wireButton({ clock, gpio }) {
        const refresh = followPull(gpio[BUTTON], () => this.isPressed);
        const edges = this.buttonEdges;
        const plan = () => edges.length && edge.schedule(1000 * Math.max(0, edges[0][0] - this.nowUs()));
        const edge = clock.createAlarm(() => {
            this.isPressed = !edges.shift()[1];
            refresh();
            plan();
        });
        plan();
    }
}

const haveFunction = (gpio, pins, wanted) => pins.every((pin) => gpio[pin].functionSelect === wanted);

/** A line is high only if the chip drives or pulls it so. Returns what to call when it is grounded. */
function followPull(pin, isGrounded) {
    const refresh = () => {
        const isHigh = !isGrounded() && [GPIOPinState.High, GPIOPinState.InputPullUp].includes(pin.value);
        if (isHigh !== pin.rawInputValue) pin.setInputValue(isHigh);
    };
    pin.addListener(refresh);
    return refresh;
}
