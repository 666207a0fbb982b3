// Every rate and the uterine activity. The page holds them all, 6 MB for a day, so that the strip
// can still be read when the monitor has gone.

import { TITLES } from "./common.js";

export const STEPS_PER_S = 4;
const TILE_S = 3600;
const TILE_STEPS = TILE_S * STEPS_PER_S;
const COLUMNS = [...Object.keys(TITLES), "uterus"];
const RETRY_MS = 1000;

export class Rates {
  isLive = true; // so that what is stored may lack the newest rates
  wantedS = 0; // the tiles nearest to this are fetched first
  version = 0; // of what has been fetched
  #tiles = [];
  #onLoad;
  #isLoading = false;
  #hasEnded = false;

  constructor(onLoad) {
    this.#onLoad = onLoad;
  }

  clear() {
    this.#tiles = [];
  }

  end() {
    this.#hasEnded = true;
  }

  add({ time_s: timeS, heart, bpm }) {
    const step = Math.round(timeS * STEPS_PER_S);
    this.reach(step / STEPS_PER_S);
    this.#tiles[Math.floor(step / TILE_STEPS)][heart][step % TILE_STEPS] = bpm ?? 0;
  }

  addActivity({ time_s: startS, activity }) {
    activity.forEach((level, step) => {
      this.add({ time_s: startS + step / STEPS_PER_S, heart: "uterus", bpm: level });
    });
  }

  /** NaN where there is no rate. */
  at(heart, step) {
    return this.#tiles[Math.floor(step / TILE_STEPS)]?.[heart][step % TILE_STEPS] || NaN;
  }

  /** The spans that have not come yet, and so must not be taken for a loss of signal. */
  missingS() {
    return this.#tiles.filter((tile) => !tile.hasCome).map(({ startS }) => [startS, startS + TILE_S]);
  }

  /** Hold everything up to this time. */
  reach(timeS) {
    while (this.#tiles.length * TILE_S <= timeS) {
      const columns = COLUMNS.map((name) => [name, new Float32Array(TILE_STEPS)]);
      const startS = this.#tiles.length * TILE_S;
      this.#tiles.push({ ...Object.fromEntries(columns), startS, isWanted: true, hasCome: false });
    }
    if (!this.#isLoading) this.#load();
  }

  fetchAgain(startS, stopS) {
    for (const tile of this.#tiles) tile.isWanted ||= tile.startS <= stopS && startS < tile.startS + TILE_S;
    this.reach(stopS);
  }

  async #load() {
    this.#isLoading = true;
    const distance = (tile) => Math.abs(tile.startS + TILE_S / 2 - this.wantedS);
    while (!this.#hasEnded) {
      const [tile] = this.#tiles.filter((one) => one.isWanted).sort((a, b) => distance(a) - distance(b));
      if (!tile) break;
      tile.isWanted = false;
      try {
        const response = await fetch(`history?first=${tile.startS * STEPS_PER_S}&count=${TILE_STEPS}`);
        const stored = await response.json();
        for (const name of COLUMNS) {
          tile[name] = tile[name].map((held, step) => stored[name][step] || (this.isLive ? held : 0));
        }
        tile.hasCome = true;
        this.version++;
        this.#onLoad();
      } catch {
        tile.isWanted = true;
        await new Promise((done) => setTimeout(done, RETRY_MS));
      }
    }
    this.#isLoading = false;
  }
}
