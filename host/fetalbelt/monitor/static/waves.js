// The leads and the fetal ECG, swept from left to right on one time axis.

import { SAMPLE_RATE_HZ, TITLES, colour, freshContext, label, rule, trace } from "./common.js";

const SPAN = 10 * SAMPLE_RATE_HZ;
const ERASED = 0.3 * SAMPLE_RATE_HZ; // ahead of the pen
const MARGIN = { left: 62, right: 62, top: 4, bottom: 18 };
const RANGES_UV = [10, 20, 30, 50, 75, 100, 150, 200, 300, 500, 1000, 2000, 5000];
const SHRINK_BELOW = 0.55; // of the range; the slack keeps the scale from flickering
const FETAL_ROW_HEIGHT = 1.8; // in leads
const KEPT_BEATS = 50;

/** The last sweep of one signal. */
class Wave {
  #uv = new Float32Array(SPAN).fill(NaN);
  #end = 0;
  #rangeUv = RANGES_UV[0];
  beats = [];

  add(first, uv) {
    for (let sample = Math.max(this.#end, first - SPAN); sample < first; sample++) {
      this.#uv[sample % SPAN] = NaN;
    }
    uv.forEach((value, index) => first + index >= 0 && (this.#uv[(first + index) % SPAN] = value));
    this.#end = Math.max(0, first + uv.length);
  }

  at(sample) {
    return sample < this.#end && sample >= this.#end - SPAN ? this.#uv[sample % SPAN] : NaN;
  }

  rangeUv() {
    const peak = this.#uv.reduce((most, uv) => (Math.abs(uv) > most ? Math.abs(uv) : most), 0);
    if (peak > this.#rangeUv || peak < SHRINK_BELOW * this.#rangeUv) {
      this.#rangeUv = RANGES_UV.find((range) => range >= peak) ?? RANGES_UV.at(-1);
    }
    return this.#rangeUv;
  }
}

export class Waves {
  leadNames = [];
  fetuses = [];
  #canvas;
  #waves = new Map();
  #head = 0;

  constructor(canvas) {
    this.#canvas = canvas;
  }

  clear() {
    this.#waves.clear();
    this.#head = 0;
  }

  addLeads({ first_sample: first, uv }) {
    uv.forEach((lead, index) => lead && this.#wave(String(index + 1)).add(first, lead));
    this.advance(first + Math.max(...uv.map((lead) => lead?.length ?? 0)));
  }

  addEcg({ heart, first_sample: first, uv }) {
    if (uv) this.#wave(heart).add(first, uv);
  }

  addBeat({ heart, time_s: timeS }) {
    const { beats } = this.#wave(heart);
    if (beats.push(Math.round(timeS * SAMPLE_RATE_HZ)) > KEPT_BEATS) beats.shift();
  }

  /** The pen moves on through a gap, and wipes out what is old. */
  advance(sample) {
    this.#head = Math.max(0, Math.round(sample));
  }

  draw() {
    const { context, width, height } = freshContext(this.#canvas);
    const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
    const x = (sample) => MARGIN.left + ((sample % SPAN) / SPAN) * (right - MARGIN.left);
    for (let sample = 0; sample < SPAN; sample += SAMPLE_RATE_HZ) {
      rule(context, "grid", x(sample), MARGIN.top, 0, bottom - MARGIN.top);
    }
    rule(context, "grid-strong", x(this.#head), MARGIN.top, 0, bottom - MARGIN.top);
    const caption = "1 s a division. The fetal ECG and its beats ▼ follow a few seconds behind the leads.";
    label(context, "dim", caption, MARGIN.left, bottom + 9);
    const rows = [
      ...this.leadNames.map((name) => ({ name, title: `Lead ${name}`, pen: "lead", share: 1 })),
      ...this.fetuses.map((name) => ({ name, title: TITLES[name], pen: name, share: FETAL_ROW_HEIGHT })),
    ];
    const unit = (bottom - MARGIN.top) / rows.reduce((sum, row) => sum + row.share, 0);
    let top = MARGIN.top;
    for (const row of rows) {
      this.#drawRow(context, row, { x, right, top, height: unit * row.share });
      top += unit * row.share;
    }
  }

  #drawRow(context, { name, title, pen }, { x, right, top, height }) {
    const wave = this.#wave(name);
    const [rangeUv, middle] = [wave.rangeUv(), top + height / 2];
    const y = (sample) => middle - (Math.max(-1, Math.min(1, wave.at(sample) / rangeUv)) * height) / 2;
    const oldest = Math.max(0, this.#head - SPAN + ERASED);
    const turn = Math.max(oldest, this.#head - (this.#head % SPAN));
    trace(context, pen, 1, oldest, turn - 1, x, y);
    trace(context, pen, 1, turn, this.#head - 1, x, y);
    label(context, pen, title, 8, middle);
    label(context, "dim", `±${rangeUv} µV`, right + MARGIN.right - 4, middle, "right");
    context.fillStyle = colour("ink");
    context.beginPath();
    for (const beat of wave.beats.filter((sample) => sample >= oldest)) {
      context.moveTo(x(beat) - 3.5, top);
      context.lineTo(x(beat) + 3.5, top);
      context.lineTo(x(beat), top + 6);
    }
    context.fill();
  }

  #wave(name) {
    if (!this.#waves.has(name)) this.#waves.set(name, new Wave());
    return this.#waves.get(name);
  }
}
