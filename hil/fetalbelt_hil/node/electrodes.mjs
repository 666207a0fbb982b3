// The voltages between the electrodes: a record and the mains, both in true time, at the instants
// at which an ADC with a wrong clock takes them.

import fs from "node:fs";
import { Slot } from "./shared.mjs";

const RATE_HZ = 500;
const CHANNELS = 4;
const ROW_BYTES = CHANNELS * Float64Array.BYTES_PER_ELEMENT;
const REACH = 16; // rows on each side of an instant; the error is under 0.1% up to 200 Hz
const SAMPLE_BYTES = ROW_BYTES + 8; // then a flag for the reference, one for the right leg, and padding

export class Electrodes {
    /**
     * `hum` lists sine waves: {hz, amplitudesUv, phases}, the last two for each channel.
     * `losses` lists {electrode, fromS, untilS}; 4 is the reference and 5 the right leg.
     * `noiseUv`, if given, is the RMS of each lead's own noise and of the noise that they share.
     */
    constructor({ electrodesFd, repeat, clockError, hasFilter, hum, losses, noiseUv }) {
        Object.assign(this, { fd: electrodesFd, repeat, clockError, hasFilter, hum, losses, noiseUv });
        this.seed = 1;
        this.rowsPerSample = 1 / (1 + clockError);
        this.earlySamples = hasFilter ? 0.5 : 0; // the filter takes the middle of each period
        this.rowCount = this.fd === undefined ? 0 : fs.fstatSync(this.fd).size / ROW_BYTES;
    }

    /** What device/electrode_feed.py needs of the module `emulator`. */
    feed(micropython, shared) {
        const load = (count) => {
            const samples = this.read(shared[Slot.ELECTRODE_SAMPLE], count);
            shared[Slot.ELECTRODE_SAMPLE] += count;
            micropython.FS.writeFile("/device/electrodes", samples);
            return samples.length > 0;
        };
        return { clock_error: this.clockError, has_filter: this.hasFilter, load_electrodes: load };
    }

    /** Up to `count` of the ADC's samples, from its `first`, as device/electrode_feed.py reads them. */
    read(first, count) {
        if (!this.repeat || !this.rowCount) {
            const end = Math.ceil(this.rowCount / this.rowsPerSample);
            count = Math.min(count, end - first);
        }
        if (count <= 0) return new Uint8Array(0);
        const firstRow = Math.floor((first - this.earlySamples) * this.rowsPerSample) - REACH;
        const rows = this.readRows(firstRow, Math.ceil(count * this.rowsPerSample) + 2 * REACH + 2);
        const bytes = new Uint8Array(count * SAMPLE_BYTES);
        for (let index = 0; index < count; index++) {
            const position = (first + index - this.earlySamples) * this.rowsPerSample;
            const timeS = position / RATE_HZ;
            const leads = new Float64Array(bytes.buffer, index * SAMPLE_BYTES, CHANNELS);
            interpolate(rows, position - firstRow, leads);
            this.addHum(timeS, leads);
            if (this.noiseUv) this.addNoise(leads);
            for (const { electrode, fromS, untilS } of this.losses) {
                if (Math.max(timeS, 0) < fromS || timeS >= (untilS ?? Infinity)) continue;
                if (electrode < CHANNELS) leads[electrode] = NaN;
                else bytes[index * SAMPLE_BYTES + ROW_BYTES + electrode - CHANNELS] = 1;
            }
        }
        return bytes;
    }

    /** Beyond its ends the record loops, or holds its value. */
    readRows(first, count) {
        const rows = new Float64Array(count * CHANNELS);
        for (let done = 0; done < count; ) {
            const wanted = Math.max(first + done, 0);
            const row = this.repeat ? wanted % this.rowCount : Math.min(wanted, this.rowCount - 1);
            const length = first + done < 0 ? 1 : Math.min(count - done, this.rowCount - row);
            fs.readSync(this.fd, rows, done * ROW_BYTES, length * ROW_BYTES, row * ROW_BYTES);
            done += length;
        }
        return rows;
    }

    addNoise(sample) {
        const [ownUv, sharedUv] = this.noiseUv;
        const shared = sharedUv * this.normal();
        for (let channel = 0; channel < CHANNELS; channel++) {
            sample[channel] += ownUv * this.normal() + shared;
        }
    }

    /** By Box and Muller, from a generator with a seed, so that a run repeats. */
    normal() {
        const uniform = () => (this.seed = (this.seed * 48271) % 0x7fffffff) / 0x7fffffff;
        return Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
    }

    addHum(timeS, sample) {
        for (const { hz, amplitudesUv, phases } of this.hum) {
            const angle = 2 * Math.PI * hz * timeS;
            for (let channel = 0; channel < CHANNELS; channel++) {
                sample[channel] += amplitudesUv[channel] * Math.sin(angle + phases[channel]);
            }
        }
    }
}

/** A windowed sinc, over differences from the nearest row, so that an offset leaves no ripple. */
function interpolate(rows, position, sample) {
    const nearest = Math.round(position);
    const centre = rows.subarray(nearest * CHANNELS, (nearest + 1) * CHANNELS);
    sample.set(centre);
    if (nearest === position) return;
    for (let row = Math.ceil(position - REACH); row < position + REACH; row++) {
        const distance = row - position;
        const sinc = Math.sin(Math.PI * distance) / (Math.PI * distance);
        const weight = sinc * (1 - (distance / REACH) ** 2) ** 4;
        for (let channel = 0; channel < CHANNELS; channel++) {
            // NaN is an electrode that is off, and must not spread to its neighbours in time.
            sample[channel] += weight * (rows[row * CHANNELS + channel] - centre[channel] || 0);
        }
    }
}
