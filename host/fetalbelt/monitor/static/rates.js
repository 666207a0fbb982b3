// The rates and uterine activity near what the strip shows. The rest stay with the monitor, and are
// fetched on demand.

import { TITLES } from "./common.js";

export const STEPS_PER_S = 4;
const TILE_STEPS = 600 * STEPS_PER_S;

export class Rates {
  #tiles = new Map();
  #onLoad;

  constructor(onLoad) {
    this.#onLoad = onLoad;
  }

  clear() {
    this.#tiles.clear();
  }

  add({ time_s: timeS, heart, bpm }) {
    const step = Math.round(timeS * STEPS_PER_S);
    const tile = this.#tiles.get(Math.floor(step / TILE_STEPS));
    if (tile) tile[heart][step % TILE_STEPS] = bpm ?? 0;
  }

  addActivity({ time_s: startS, activity }) {
    activity.forEach((level, step) => {
      this.add({ time_s: startS + step / STEPS_PER_S, heart: "uterus", bpm: level });
    });
  }

  /** NaN where there is no rate. */
  at(heart, step) {
    return this.#tiles.get(Math.floor(step / TILE_STEPS))?.[heart][step % TILE_STEPS] || NaN;
  }

  /** Hold these steps, and forget the others. */
  keep(firstStep, lastStep) {
    const [first, last] = [firstStep, lastStep].map((step) => Math.floor(step / TILE_STEPS));
    for (const index of this.#tiles.keys()) {
      if (index < first || index > last) this.#tiles.delete(index);
    }
    for (let index = first; index <= last; index++) {
      if (!this.#tiles.has(index)) this.#load(index);
    }
  }

  async #load(index) {
    const hearts = [...Object.keys(TITLES), "uterus"];
    const tile = Object.fromEntries(hearts.map((heart) => [heart, new Float32Array(TILE_STEPS)]));
    this.#tiles.set(index, tile);
    try {
      const response = await fetch(`history?first=${index * TILE_STEPS}&count=${TILE_STEPS}`);
      const stored = await response.json();
      // Live rates may have come meanwhile.
      for (const heart of hearts) stored[heart].forEach((bpm, step) => (tile[heart][step] ||= bpm));
      this.#onLoad();
    } catch {
      // The monitor has gone. If it comes back, its greeting clears the tiles.
    }
  }
}
