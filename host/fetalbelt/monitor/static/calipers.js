// A cursor, or with a second leg calipers. They stand on the time axis, so every plot shows them.

import { SAMPLE_RATE_HZ, TITLES, clockText, colour, rule } from "./common.js";
import { STEPS_PER_S } from "./rates.js";

export const GRIP_PX = 6;
const DRAG_PX = 4; // a shorter move is a click
const BEAT_TO_BEAT_S = [0.15, 2];

export class Calipers {
  fromS = null;
  toS = null;

  set(fromS, toS = null) {
    Object.assign(this, { fromS, toS });
  }

  /** In order; null without both legs. */
  get spanS() {
    return this.toS === null ? null : [this.fromS, this.toS].sort((one, other) => one - other);
  }

  /** Where a drag from this time is anchored: on the other leg, if it grips one. */
  anchorS(timeS, gripS) {
    const legsS = this.spanS ?? [];
    const gripped = legsS.findIndex((legS) => Math.abs(legS - timeS) <= gripS);
    return gripped < 0 ? timeS : legsS[1 - gripped];
  }

  draw({ context, left, right, x }, top, bottom) {
    const legs = [this.fromS, this.toS].filter((timeS) => timeS !== null).map(x);
    if (legs.length === 2) {
      const [from, to] = [Math.max(left, Math.min(...legs)), Math.min(right, Math.max(...legs))];
      context.fillStyle = colour("measured");
      if (from < to) context.fillRect(from, top, to - from, bottom - top);
    }
    for (const leg of legs) if (left <= leg && leg <= right) rule(context, "ink", leg, top, 0, bottom - top);
  }

  text(rates, hearts) {
    if (this.fromS === null) return "";
    const legsS = this.spanS ?? [this.fromS];
    const times = legsS.map((timeS) => clockText(timeS, 3)).join(" → ");
    const lengthS = legsS.at(-1) - legsS[0];
    if (lengthS > 0 && lengthS <= BEAT_TO_BEAT_S[1]) {
      const rate = lengthS >= BEAT_TO_BEAT_S[0] ? ` = ${(60 / lengthS).toFixed(1)} bpm` : "";
      return `${times} · ${Math.round(1000 * lengthS)} ms${rate}`;
    }
    const bpm = (heart, timeS) => Math.round(rates.at(heart, Math.round(timeS * STEPS_PER_S))) || "none";
    const read = hearts.map((heart) => `${TITLES[heart]} ${legsS.map((at) => bpm(heart, at)).join(" → ")}`);
    return [times, ...(lengthS ? [`${lengthS.toFixed(2)} s`] : []), ...read].join(" · ");
  }
}

export const toSample = (timeS) => Math.round(timeS * SAMPLE_RATE_HZ) / SAMPLE_RATE_HZ;

/** `begin(x, y)` gives what a click, each move of a drag and its end do, or nothing to ignore it. */
export function onGesture(canvas, begin, redraw) {
  canvas.addEventListener("pointerdown", (down) => {
    const gesture = down.button === 0 && begin(down.offsetX, down.offsetY);
    redraw();
    if (!gesture) return;
    let isDrag = false;
    canvas.setPointerCapture(down.pointerId);
    canvas.onpointermove = ({ offsetX }) => {
      isDrag ||= Math.abs(offsetX - down.offsetX) >= DRAG_PX;
      if (isDrag) gesture.drag(offsetX);
      redraw();
    };
    canvas.onpointerup = canvas.onpointercancel = ({ type }) => {
      canvas.onpointermove = canvas.onpointerup = canvas.onpointercancel = null;
      if (type === "pointercancel") gesture.cancel?.();
      else if (isDrag) gesture.drop?.();
      else gesture.click();
      redraw();
    };
  });
}
