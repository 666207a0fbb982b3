// The leads, the fetal ECG and the beats of one moment, held still in place of the sweep.

import { GRIP_PX, toSample } from "./calipers.js";
import { SAMPLE_RATE_HZ, TITLES, clockText, colour, freshContext, label, rule, trace } from "./common.js";
import { MARGIN, RANGES_UV, drawBeat, layRows } from "./waves.js";

const SPANS_S = [1, 2, 5, 10, 20, 30];
const TIMES_HEIGHT = 15;
const MARK_HEIGHT = 14; // at the top of a heart's row, where a beat can be gripped
const TEXT_WIDTH = { time: 64, bpm: 30 };
const NOTHING = { first_sample: 0, uv: {}, beats_s: {} };

export class Still {
  isShown = false;
  startS = 0;
  spanS = 10;
  endS = Infinity; // of the recording
  heart = "fetus1"; // whose beats the keys and the corrections are for
  fetuses = [];
  corrections = { added_s: {}, removed_s: {}, artefacts_s: [] };
  whyGone = "The monitor does not answer.";
  canMove = false;
  onMove = null; // is given a heart, a beat and where it was dragged
  #signals = NOTHING;
  #message = "";
  #asked = 0;
  #isLoading = false;
  #dragged = null;
  #view = null;
  #canvas;
  #calipers;
  #onLoad;

  constructor(canvas, calipers, onLoad) {
    this.#canvas = canvas;
    this.#calipers = calipers;
    this.#onLoad = onLoad;
  }

  get beatsS() {
    return this.#signals.beats_s[this.heart] ?? [];
  }

  /** Show these signals, and ask for nothing. */
  hold(signals) {
    [this.isShown, this.startS, this.spanS] = [true, signals.first_sample / SAMPLE_RATE_HZ, 10];
    [this.#signals, this.#message] = [signals, ""];
    this.#asked++;
  }

  centreOn(timeS) {
    if (!this.isShown) this.#signals = NOTHING;
    this.isShown = true;
    this.startS = toSample(Math.max(0, Math.min(timeS, this.endS) - this.spanS / 2));
    this.load();
  }

  pan(share) {
    this.centreOn(this.startS + (0.5 + share) * this.spanS);
  }

  zoom(steps) {
    const { fromS } = this.#calipers;
    const centreS = this.contains(fromS) ? fromS : this.startS + this.spanS / 2;
    this.spanS = SPANS_S[SPANS_S.indexOf(this.spanS) + steps] ?? this.spanS;
    this.centreOn(centreS);
  }

  contains(timeS) {
    return timeS !== null && this.startS <= timeS && timeS <= this.startS + this.spanS;
  }

  /** One request at a time, and then the latest that is wanted. */
  async load() {
    this.#asked++;
    this.#message = "Reading…";
    if (this.#isLoading) return;
    this.#isLoading = true;
    while (this.#message === "Reading…") {
      const [first, count] = [this.startS, this.spanS].map((timeS) => Math.round(timeS * SAMPLE_RATE_HZ));
      const asked = this.#asked;
      let [signals, message] = [this.#signals, ""];
      try {
        const response = await fetch(`signals?first=${first}&count=${count}`);
        if (response.ok) signals = await response.json();
        else message = await response.text();
      } catch {
        message = this.whyGone;
      }
      if (asked === this.#asked) [this.#signals, this.#message] = [signals, message];
    }
    this.#isLoading = false;
    this.#onLoad();
  }

  /** What the pointer does from here: it sets the calipers, or drags a beat by its mark. */
  gesture(pressX, pressY) {
    if (!this.#view) return null;
    const { left, right, rows } = this.#view;
    const secondsPerPx = this.spanS / (right - left);
    const timeAt = (x) => toSample(this.startS + (Math.min(right, Math.max(left, x)) - left) * secondsPerPx);
    const row = rows.find(({ top, height }) => top <= pressY && pressY < top + height);
    if (row?.name in TITLES) this.heart = row.name;
    const gripS = GRIP_PX * secondsPerPx;
    const beatAt = (x) => this.beatsS.find((beatS) => Math.abs(beatS - timeAt(x)) <= gripS);
    const snapped = (x) => beatAt(x) ?? timeAt(x);
    const click = () => this.#calipers.set(snapped(pressX));
    const beatS = beatAt(pressX);
    if (this.canMove && beatS !== undefined && row?.name === this.heart && pressY < row.top + MARK_HEIGHT) {
      const drop = () => {
        this.onMove(this.heart, beatS, this.#dragged.toS);
        this.#dragged = null;
      };
      const drag = (x) => this.#calipers.set((this.#dragged = { beatS, toS: timeAt(x) }).toS);
      return { click, drag, drop, cancel: () => (this.#dragged = null) };
    }
    const anchorS = this.#calipers.anchorS(snapped(pressX), gripS);
    return { click, drag: (x) => this.#calipers.set(anchorS, snapped(x)) };
  }

  draw() {
    const { context, width, height } = freshContext(this.#canvas);
    const [left, right, bottom] = [MARGIN.left, width - MARGIN.right, height - TIMES_HEIGHT];
    const x = (timeS) => left + ((timeS - this.startS) / this.spanS) * (right - left);
    const leadNames = Object.keys(this.#signals.uv).filter((name) => !(name in TITLES));
    const hers = { name: "mother", title: TITLES.mother, top: 0, height: MARK_HEIGHT };
    const rows = [hers, ...layRows(leadNames, this.fetuses, MARK_HEIGHT, bottom)];
    const view = (this.#view = { context, left, right, bottom, rows, x });
    this.#drawGrid(view);
    for (const row of rows) {
      if (row.name in TITLES) this.#drawBeats(view, row);
      this.#drawWave(view, row);
    }
    this.#calipers.draw(view, 0, bottom);
    const isEmpty = !Object.values(this.#signals.uv).some((uv) => uv.some((value) => value !== null));
    const message = this.#message || (isEmpty ? "No samples were recorded here." : "");
    label(context, "warning", message, (left + right) / 2, bottom / 2, "center");
    const span = [this.startS, this.startS + this.spanS].map((timeS) => clockText(timeS, 1)).join(" to ");
    const marked = `${this.beatsS.filter((timeS) => this.contains(timeS)).length} beats of ${TITLES[this.heart]}`;
    this.#canvas.setAttribute("aria-label", `The signals from ${span}. ${message || marked}`);
  }

  #drawGrid({ context, left, right, bottom, x }) {
    for (const [startS, stopS] of this.corrections.artefacts_s) {
      const [from, to] = [Math.max(left, x(startS)), Math.min(right, x(stopS))];
      if (from > to) continue;
      rule(context, "artefact", from, 0, to - from, bottom);
      if (to - from > 50) label(context, "ink", "artefact", from + 3, MARK_HEIGHT / 2);
    }
    const stepS = [0.1, 0.2, 0.5, 1, 2, 5, 10].find((one) => x(one) - x(0) > TEXT_WIDTH.time) ?? 30;
    for (let line = Math.ceil(this.startS / stepS); this.contains(line * stepS); line++) {
      rule(context, "grid", x(line * stepS), 0, 0, bottom);
      label(context, "dim", clockText(line * stepS, stepS < 1 ? 1 : 0), x(line * stepS), bottom + 8, "center");
    }
  }

  #drawWave({ context, right, x }, { name, title, pen = name, top, height }) {
    const { first_sample: first, uv: { [name]: uv } } = this.#signals;
    const middle = top + height / 2;
    label(context, pen, title, 8, middle);
    if (!uv) return;
    const peak = uv.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
    const rangeUv = RANGES_UV.find((range) => range >= peak) ?? RANGES_UV.at(-1);
    const y = (sample) => middle - (Math.max(-1, Math.min(1, (uv[sample - first] ?? NaN) / rangeUv)) * height) / 2;
    const [start, stop] = [this.startS, this.startS + this.spanS].map((at) => Math.round(at * SAMPLE_RATE_HZ));
    trace(context, pen, 1, start, stop, (sample) => x(sample / SAMPLE_RATE_HZ), y);
    label(context, "dim", `±${rangeUv} µV`, right + MARGIN.right - 4, middle, "right");
  }

  /** Each beat has a line through the leads, and between two beats stands their rate. */
  #drawBeats({ context, bottom, x }, { name, top }) {
    const dragged = name === this.heart ? this.#dragged : null;
    const beatsS = (this.#signals.beats_s[name] ?? []).map((at) => (at === dragged?.beatS ? dragged.toS : at));
    const isCorrected = (timeS) => this.corrections.added_s[name]?.includes(timeS);
    beatsS.forEach((timeS, index) => {
      if (!this.contains(timeS)) return;
      context.globalAlpha = name === this.heart ? 0.4 : 0.2;
      rule(context, name, x(timeS), 0, 0, bottom);
      context.globalAlpha = 1;
      context.fillStyle = colour(isCorrected(timeS) ? "ink" : name);
      drawBeat(context, x(timeS), top + 2, isCorrected(timeS) ? 5.5 : 4);
      const nextS = beatsS[index + 1];
      if (nextS !== undefined && this.contains(nextS) && x(nextS) - x(timeS) > TEXT_WIDTH.bpm) {
        label(context, "dim", Math.round(60 / (nextS - timeS)), x((timeS + nextS) / 2), top + 7, "center");
      }
    });
    for (const timeS of this.corrections.removed_s[name] ?? []) {
      if (this.contains(timeS)) label(context, "ink", "×", x(timeS), top + MARK_HEIGHT + 2, "center");
    }
  }
}
