// The whole of a finished recording. Each column spans its rates, and fades as they are missing.

import { clockText, colour, freshContext, label, rule } from "./common.js";
import { STEPS_PER_S } from "./rates.js";

const MARGIN = { left: 38, right: 62, top: 3, bottom: 14 };
const [LOW_BPM, HIGH_BPM] = [50, 210];
const TICKS_S = [10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14400, 43200, 86400];
const TICK_PX = 70;

export class Overview {
  hearts = [];
  #canvas;
  #rates;
  #strip;
  #picture = { key: "", canvas: document.createElement("canvas") };

  constructor(canvas, rates, strip) {
    this.#canvas = canvas;
    this.#rates = rates;
    this.#strip = strip;
  }

  timeAt(x) {
    const share = (x - MARGIN.left) / (this.#canvas.clientWidth - MARGIN.left - MARGIN.right);
    return Math.min(1, Math.max(0, share)) * this.#strip.nowS;
  }

  draw() {
    const { context, width, height } = freshContext(this.#canvas);
    const { nowS, shownEndS, spanS, artefactsS, events } = this.#strip;
    const [columns, bottom] = [width - MARGIN.left - MARGIN.right, height - MARGIN.bottom];
    if (columns <= 0 || nowS <= 0) return;
    const depth = bottom - MARGIN.top;
    const x = (timeS) => MARGIN.left + (Math.min(timeS, nowS) / nowS) * columns;
    const y = (bpm) => depth * (1 - (Math.min(HIGH_BPM, Math.max(LOW_BPM, bpm)) - LOW_BPM) / (HIGH_BPM - LOW_BPM));
    rule(context, "band", MARGIN.left, MARGIN.top + y(160), columns, y(110) - y(160));
    for (const bpm of [110, 160]) label(context, "dim", bpm, MARGIN.left - 6, MARGIN.top + y(bpm), "right");
    const tickS = TICKS_S.find((one) => (one / nowS) * columns > TICK_PX) ?? TICKS_S.at(-1) * 5;
    for (let timeS = 0; timeS <= nowS; timeS += tickS) {
      rule(context, "grid-strong", x(timeS), MARGIN.top, 0, depth);
      label(context, "dim", clockText(timeS), x(timeS), bottom + 8, "center");
    }
    for (const [fromS, toS] of artefactsS) {
      rule(context, "artefact", x(fromS), MARGIN.top, Math.max(1, x(toS) - x(fromS)), depth);
    }
    context.drawImage(this.#drawnRates(columns, depth, y), MARGIN.left, MARGIN.top);
    for (const [fromS] of this.#rates.missingS()) label(context, "dim", "…", x(fromS), bottom / 2);
    for (const { time_s: timeS } of events.marks) rule(context, "ink", x(timeS) - 1, MARGIN.top, 3, 3);
    context.strokeStyle = colour("ink");
    const from = x(shownEndS - spanS);
    context.strokeRect(from, MARGIN.top - 1.5, Math.max(2, x(shownEndS) - from), depth + 2);
    label(context, "dim", "Whole", MARGIN.left + columns + 6, bottom / 2);
  }

  /** Kept until the rates change, since a day has a million. */
  #drawnRates(columns, depth, y) {
    const { canvas } = this.#picture;
    const key = `${[columns, depth, this.#rates.version, this.#strip.nowS]}`;
    if (key === this.#picture.key) return canvas;
    this.#picture.key = key;
    const context = Object.assign(canvas, { width: columns, height: depth }).getContext("2d");
    const stepsPerColumn = (this.#strip.nowS * STEPS_PER_S) / columns;
    for (const heart of this.hearts) {
      context.fillStyle = colour(heart);
      for (let column = 0; column < columns; column++) {
        const [first, stop] = [Math.floor(column * stepsPerColumn), Math.ceil((column + 1) * stepsPerColumn)];
        let [low, high, count] = [Infinity, 0, 0];
        for (let step = first; step < stop; step++) {
          const bpm = this.#rates.at(heart, step);
          if (!bpm) continue;
          low = Math.min(low, bpm);
          high = Math.max(high, bpm);
          count++;
        }
        context.globalAlpha = (0.8 * count) / (stop - first);
        if (count) context.fillRect(column, y(high) - 0.5, 1, y(low) - y(high) + 1.5);
      }
    }
    return canvas;
  }
}
