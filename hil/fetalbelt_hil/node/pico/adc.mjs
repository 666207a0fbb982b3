// Wires the ADS1294 to the chip's pins as docs/hardware.md says. The model is the one that the
// WebAssembly board has, device/ads1294_model.py, and runs here in a MicroPython of its own.

import { rp2350js, Unsupported } from "./package.mjs";

const { GPIOPinState } = rp2350js("gpio-pin");
const [MISO, CS, SCK, MOSI, DRDY, RESET] = [16, 17, 18, 19, 20, 21];
const SPI_FUNCTION = 1;
const FUNCTIONS = ["power_up", "set_reset_pin", "set_select_pin", "exchange", "convert"];

export class Adc {
    /** `nowUs` gives a time that runs on through resets, as the ADC does. */
    constructor(pins, nowUs) {
        // Each look-up makes a new proxy, so it is done once.
        this.model = Object.fromEntries(FUNCTIONS.map((name) => [name, pins[name]]));
        this.nextConversionUs = pins.next_conversion_us;
        this.nowUs = nowUs;
    }

    powerUp() {
        this.poweredUs = this.nowUs();
        this.model.power_up();
    }

    attach(chip) {
        this.chip = chip;
        this.firstReadUs = null;
        this.hasConverted = false;
        this.conversion = chip.clock.createAlarm(() => this.convert());
        this.follow(CS, "set_select_pin");
        this.follow(RESET, "set_reset_pin");
        const [spi] = chip.spi;
        let sent;
        const byteEnd = chip.clock.createAlarm(() => spi.completeTransmit(this.exchange(spi, sent)));
        spi.onTransmit = (byte) => {
            sent = byte;
            byteEnd.schedule((1e9 * spi.dataBits) / spi.clockFrequency);
        };
        this.plan();
    }

    /** A pin that is not driven is taken as high. */
    follow(number, setter) {
        let wasLow = false;
        this.call(setter, 1);
        this.chip.gpio[number].addListener((state) => {
            if (wasLow === (state === GPIOPinState.Low)) return;
            wasLow = !wasLow;
            this.call(setter, wasLow ? 0 : 1);
            this.plan();
        });
    }

    exchange(spi, byte) {
        const { gpio } = this.chip;
        if ([MISO, SCK, MOSI].some((pin) => gpio[pin].functionSelect !== SPI_FUNCTION)) return 0;
        const answer = this.call("exchange", byte, spi.clockFrequency, spi.spiMode);
        if (byte) this.plan();
        else if (this.hasConverted) this.firstReadUs ??= this.chip.timeUs;
        return answer;
    }

    convert() {
        this.call("convert");
        this.hasConverted = true;
        this.chip.gpio[DRDY].setInputValue(true);
        this.chip.gpio[DRDY].setInputValue(false);
        this.plan();
    }

    plan() {
        const atUs = this.nextConversionUs();
        this.dueUs = atUs == null ? null : this.poweredUs + atUs;
        this.hasConverted &&= atUs != null;
        if (this.dueUs === null) this.conversion.cancel();
        else this.conversion.schedule(1000 * Math.max(0, this.dueUs - this.nowUs()));
    }

    call(name, ...values) {
        try {
            return this.model[name](this.nowUs() - this.poweredUs, ...values);
        } catch (error) {
            const complaint = /ChipError: (.*)/.exec(error.message);
            throw complaint ? new Unsupported(`${complaint[1]}.`) : error;
        }
    }
}
