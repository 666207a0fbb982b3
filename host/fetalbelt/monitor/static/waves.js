// The leads and the fetal ECG, swept from left to right on one time axis.

import { SAMPLE_RATE_HZ, TITLES, colour, freshContext, label, rule, trace } from "./common.js";

const SPAN = 10 * SAMPLE_RATE_HZ;
const ERASED = 0.3 * SAMPLE_RATE_HZ; // ahead of the pen
export const MARGIN = { left: 62, right: 62, top: 4, bottom: 2 };
export const RANGES_UV = [10, 20, 30, 50, 75, 100, 150, 200, 300, 500, 1000, 2000, 5000];
const SHRINK_BELOW = 0.55; // of the range; the slack keeps the scale from flickering
const FETAL_ROW_HEIGHT = 1.8; // in leads
const KEPT_BEATS = 50;

/** Each lead's and each fetus's share of the height. */
export function layRows(leadNames, fetuses, top, bottom) {
  const rows = [
    ...leadNames.map((name) => ({ name, title: `Lead ${name}`, pen: "lead", share: 1 })),
    ...fetuses.map((name) => ({ name, title: TITLES[name], pen: name, share: FETAL_ROW_HEIGHT })),
  ];
  const unit = (bottom - top) / rows.reduce((sum, row) => sum + row.share, 0);
  return rows.map((row) => ({ ...row, height: unit * row.share, top: (top += unit * row.share) - unit * row.share }));
}

/** A ▼ in the present fill. */
export function drawBeat(context, x, top, halfWidth = 3.5) {
  context.fill(new Path2D(`M${x - halfWidth} ${top}h${2 * halfWidth}l${-halfWidth} ${1.7 * halfWidth}z`));
}

/** The last sweep of one signal. */
class Wave {
  #uv = new Float32Array(SPAN).fill(NaN);
  #end = 0;
  #rangeUv = RANGES_UV[0];
  beatsS = [];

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
    const { beatsS } = this.#wave(heart);
    if (beatsS.push(timeS) > KEPT_BEATS) beatsS.shift();
  }

  /** A copy, in the form in which the monitor sends the signals of a moment. */
  lastSweep() {
    const first = Math.max(0, this.#head - SPAN);
    const orNull = (uv) => (Number.isNaN(uv) ? null : uv);
    const copy = (wave) => Array.from({ length: SPAN }, (_, index) => orNull(wave.at(first + index)));
    const byName = (names, take) => Object.fromEntries(names.map((name) => [name, take(this.#wave(name))]));
    return {
      first_sample: first,
      uv: byName([...this.leadNames, ...this.fetuses], copy),
      beats_s: byName(Object.keys(TITLES), (wave) => [...wave.beatsS]),
    };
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
    for (const row of layRows(this.leadNames, this.fetuses, MARGIN.top, bottom)) {
      this.#drawRow(context, row, x, right);
    }
    this.#canvas.setAttribute("aria-label", "The abdominal leads and the fetal ECG");
  }

  #drawRow(context, { name, title, pen, top, height }, x, right) {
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
    for (const sample of wave.beatsS.map((timeS) => Math.round(timeS * SAMPLE_RATE_HZ))) {
      if (sample >= oldest) drawBeat(context, x(sample), top);
    }
  }

  #wave(name) {
    if (!this.#waves.has(name)) this.#waves.set(name, new Wave());
    return this.#waves.get(name);
  }
}
