// The uterine activity, on the strip's own time axis.

import { freshContext, label, rule, trace } from "./common.js";
import { STEPS_PER_S } from "./rates.js";

const LINES = [1, 2, 4, 8, 16]; // times the resting level, each as far from the last
const MARGIN = { top: 7, bottom: 9 };
const COUNTED_S = 600;

export class Uterus {
  contractions = [];
  reason = ""; // why nothing is drawn
  readablePercent = 0; // of the last 10 minutes
  reasons = null; // of a finished recording: [start, stop, why nothing is drawn there]
  #canvas;
  #rates;
  #calipers;

  constructor(canvas, rates, calipers) {
    this.#calipers = calipers;
    this.#canvas = canvas;
    this.#rates = rates;
  }

  draw({ left, right, startS, endS, x }, { lineS, strongS }, nowS) {
    const { context, height } = freshContext(this.#canvas);
    const depth = height - MARGIN.top - MARGIN.bottom;
    const share = (level) => Math.min(1, Math.log(level) / Math.log(LINES.at(-1)));
    const y = (level) => MARGIN.top + depth * (1 - share(level));
    const shown = this.contractions.filter((one) => one.stop_s > startS && one.start_s < endS);
    for (const one of shown) {
      const [from, to] = [Math.max(left, x(one.start_s)), Math.min(right, x(one.stop_s))];
      rule(context, "contraction", from, MARGIN.top, to - from, depth);
    }
    for (let timeS = Math.ceil(startS / lineS) * lineS; timeS <= endS; timeS += lineS) {
      rule(context, timeS % strongS ? "grid" : "grid-strong", x(timeS), MARGIN.top, 0, depth);
    }
    LINES.forEach((level, index) => {
      rule(context, index % 2 ? "grid" : "grid-strong", left, y(level), right - left, 0);
      if (index % 2 === 0) label(context, "dim", `${level}×`, left - 6, y(level), "right");
    });
    const [first, last] = [Math.ceil(startS * STEPS_PER_S), Math.floor(endS * STEPS_PER_S)];
    const level = (step) => y(this.#rates.at("uterus", step));
    trace(context, "uterus", 2, first, last, (step) => x(step / STEPS_PER_S), level);
    for (const { peak_s: peakS } of shown) {
      if (peakS < startS || peakS > endS) continue;
      label(context, "ink", "▼", x(peakS), MARGIN.top, "center");
    }
    label(context, "uterus", "Uterus", right + 4, MARGIN.top + 6);
    label(context, "dim", "× rest", right + 4, MARGIN.top + 20);
    this.#calipers.draw({ context, left, right, x }, MARGIN.top, MARGIN.top + depth);
    if (this.reasons) {
      this.reason = this.reasons.find(([fromS, toS]) => fromS < endS && startS < toS)?.[2] ?? "";
      const count = shown.filter((one) => startS <= one.peak_s && one.peak_s <= endS).length;
      this.#drawCount(context, left, right, this.reason ? "–" : count, "shown");
    } else {
      // Of the last 10 minutes, whichever are shown. A count needs half of them to be readable.
      const recent = this.contractions.filter((one) => one.peak_s > nowS - COUNTED_S);
      const count = this.readablePercent >= 50 ? recent.length : "–";
      this.#drawCount(context, left, right, count, nowS < COUNTED_S ? "so far" : "in 10 min");
    }
  }

  #drawCount(context, left, right, count, span) {
    label(context, "warning", this.reason, left + 8, MARGIN.top + 20);
    label(context, "ink", `▼ ${count}`, right + 4, MARGIN.top + 36);
    label(context, "dim", span, right + 4, MARGIN.top + 50);
    const text = this.reason || `Contractions marked ${span}: ${count}`;
    this.#canvas.setAttribute("aria-label", `Uterine activity, on a relative scale. ${text}`);
  }
}
