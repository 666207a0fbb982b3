// The CTG strip. Its squares keep the paper's proportions at any size of window.

import { toSample } from "./calipers.js";
import { TITLES, clockText, freshContext, label, rule, trace } from "./common.js";
import { STEPS_PER_S } from "./rates.js";

export const PAPERS = [
  { cmPerMin: 1, lowBpm: 50, highBpm: 210, bpmPerCm: 20, lineS: 30, strongS: 60, labelS: 120 },
  { cmPerMin: 3, lowBpm: 30, highBpm: 240, bpmPerCm: 30, lineS: 10, strongS: 60, labelS: 60 },
];
const SHADED_BPM = [110, 160];
const LINE_BPM = 10;
const MARGIN = { left: 38, right: 62, top: 12, bottom: 22 };
const PENS = {
  mother: { width: 1.5, dash: [2, 2] },
  fetus2: { width: 1.3, dash: [] },
  fetus1: { width: 2, dash: [] },
};
const NAME_HEIGHT = 13;
const NAMED_WITHIN_S = 10;

export class Strip {
  paper = PAPERS[0];
  artefactsS = [];
  nowS = 0;
  endS = null; // the time at the right edge; null follows the present
  spanS = 600;
  secondsPerPx = 1;
  #canvas;
  #rates;
  #uterus;
  #calipers;

  constructor(canvas, rates, uterus, events, calipers) {
    this.events = events;
    this.#calipers = calipers;
    this.#canvas = canvas;
    this.#rates = rates;
    this.#uterus = uterus;
  }

  /** The time at the right edge. Until the paper is full, the trace grows from the left. */
  get shownEndS() {
    return Math.max(this.spanS, this.endS ?? this.nowS);
  }

  scrollTo(endS) {
    const clamped = Math.max(this.spanS, endS);
    this.endS = clamped >= Math.floor(this.nowS) ? null : clamped;
  }

  centreOn(timeS) {
    this.scrollTo(timeS + this.spanS / 2);
  }

  /** The recorded moment that is nearest to this pixel. */
  timeAt(x) {
    const sinceS = Math.min(this.spanS, Math.max(0, (x - MARGIN.left) * this.secondsPerPx));
    return Math.min(this.nowS, toSample(this.shownEndS - this.spanS + sinceS));
  }

  draw() {
    const { context, width, height } = freshContext(this.#canvas);
    const { cmPerMin, lowBpm, highBpm, bpmPerCm } = this.paper;
    const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
    if (right <= MARGIN.left || bottom <= MARGIN.top) return;
    const perBpm = (bottom - MARGIN.top) / (highBpm - lowBpm);
    const perSecond = (perBpm * bpmPerCm * cmPerMin) / 60;
    this.spanS = (right - MARGIN.left) / perSecond;
    this.secondsPerPx = 1 / perSecond;
    const endS = (this.#rates.wantedS = this.shownEndS);
    const startS = Math.max(0, endS - this.spanS);
    const view = {
      ...{ context, left: MARGIN.left, right, top: MARGIN.top, bottom, startS, endS },
      x: (timeS) => MARGIN.left + (timeS - startS) * perSecond,
      // A rate beyond the paper runs along its edge, as a pen does.
      y: (bpm) => bottom - (Math.min(highBpm, Math.max(lowBpm, bpm)) - lowBpm) * perBpm,
    };
    this.#drawGrid(view);
    this.#drawSpans(view, this.artefactsS, "artefact");
    this.#drawSpans(view, this.#rates.missingS(), "not loaded");
    this.events.draw(view);
    this.#drawRates(view);
    this.#calipers.draw(view, MARGIN.top, bottom);
    this.#uterus.draw(view, this.paper, this.nowS);
    const span = `${clockText(startS)} to ${clockText(endS)}`;
    const isMissing = this.#rates.missingS().some(([fromS, toS]) => fromS < endS && startS < toS);
    this.#canvas.setAttribute("aria-label", `Heart rates from ${span}${isMissing ? ", some not loaded" : ""}`);
  }

  #drawGrid({ context, right, bottom, startS, endS, x, y }) {
    const { lowBpm, highBpm, bpmPerCm, lineS, strongS, labelS } = this.paper;
    const [width, height] = [right - MARGIN.left, bottom - MARGIN.top];
    const [low, high] = SHADED_BPM.map(y);
    rule(context, "band", MARGIN.left, high, width, low - high);
    for (let timeS = Math.ceil(startS / lineS) * lineS; timeS <= endS; timeS += lineS) {
      rule(context, timeS % strongS ? "grid" : "grid-strong", x(timeS), MARGIN.top, 0, height);
      if (timeS % labelS === 0) {
        label(context, "dim", clockText(timeS).slice(0, -3), x(timeS), bottom + 12, "center");
      }
    }
    for (let bpm = lowBpm; bpm <= highBpm; bpm += LINE_BPM) {
      const isNumbered = bpm % bpmPerCm === 0;
      const isStrong = isNumbered || [lowBpm, highBpm, ...SHADED_BPM].includes(bpm);
      rule(context, isStrong ? "grid-strong" : "grid", MARGIN.left, y(bpm), width, 0);
      if (isNumbered) label(context, "dim", bpm, MARGIN.left - 6, y(bpm), "right");
    }
    label(context, "dim", "h:mm", right + 22, bottom + 12);
  }

  /** Stretches whose blank is no loss of signal. */
  #drawSpans({ context, top, bottom, startS, endS, x }, spansS, text) {
    for (const [fromS, toS] of spansS) {
      const [from, to] = [x(Math.max(startS, fromS)), x(Math.min(endS, toS, this.nowS))];
      if (from >= to) continue;
      rule(context, "artefact", from, top, Math.max(1, to - from), bottom - top);
      const fits = to - from > context.measureText(text).width;
      if (fits) label(context, "ink", text, (from + to) / 2, bottom - 9, "center");
    }
  }

  #drawRates({ context, startS, endS, x, y }) {
    const first = Math.ceil(startS * STEPS_PER_S);
    const last = Math.floor(Math.min(endS, this.nowS) * STEPS_PER_S);
    const names = [];
    for (const [heart, pen] of Object.entries(PENS)) {
      const level = (step) => y(this.#rates.at(heart, step));
      context.setLineDash(pen.dash);
      trace(context, heart, pen.width, first, last, (step) => x(step / STEPS_PER_S), level);
      let step = last;
      while (step > last - NAMED_WITHIN_S * STEPS_PER_S && Number.isNaN(level(step))) step--;
      if (!Number.isNaN(level(step))) names.push({ heart, level: level(step) });
    }
    context.setLineDash([]);
    let above = -Infinity;
    for (const { heart, level } of names.sort((one, other) => one.level - other.level)) {
      above = Math.max(level, above + NAME_HEIGHT);
      label(context, heart, TITLES[heart], x(last / STEPS_PER_S) + 6, above);
    }
  }
}
