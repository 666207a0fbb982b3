// Hands each event to the part of the page that shows it.

import { SAMPLE_RATE_HZ, byId } from "./common.js";
import { connectControls, showControls } from "./controls.js";
import { follow } from "./feed.js";
import { showNothing, showStart, showStatus } from "./panels.js";
import { Rates } from "./rates.js";
import { BeatSound } from "./sound.js";
import { Strip } from "./strip.js";
import { Uterus } from "./uterus.js";
import { Waves } from "./waves.js";

const rates = new Rates(() => redraw(strip));
const uterus = new Uterus(byId("uterus"), rates);
const strip = new Strip(byId("strip"), rates, uterus);
const waves = new Waves(byId("waves"));
const sound = new BeatSound();
const outdated = new Set();
let signalS = 0;

function redraw(...plots) {
  if (outdated.size === 0) requestAnimationFrame(paint);
  for (const plot of plots) outdated.add(plot);
}

function paint() {
  const plots = [...outdated];
  outdated.clear();
  for (const plot of plots) plot.draw();
  showControls(strip, sound);
  byId("waves").dataset.drawnS = signalS; // tells tests and benchmarks how far the page has got
}

const handlers = {
  start(event) {
    showStart(event);
    rates.clear();
    waves.clear();
    strip.marks = [];
    uterus.contractions = [];
  },
  status(status) {
    showStatus(status);
    const leadNames = status.electrodes.slice(0, -1).map((electrode) => electrode.name);
    const fetuses = Object.keys(status.hearts).slice(1);
    const hasNewRows = `${[leadNames, fetuses]}` !== `${[waves.leadNames, waves.fetuses]}`;
    Object.assign(waves, { leadNames, fetuses });
    strip.nowS = status.time_s;
    if (status.link !== "live") waves.advance(status.time_s * SAMPLE_RATE_HZ);
    if (status.link !== "live" || hasNewRows) redraw(waves);
    redraw(strip);
  },
  leads(event) {
    signalS = event.first_sample / SAMPLE_RATE_HZ;
    waves.addLeads(event);
    redraw(waves);
  },
  ecg: (event) => waves.addEcg(event),
  rate: (event) => rates.add(event),
  uterus(event) {
    rates.addActivity(event);
    Object.assign(uterus, { reason: event.reason, readablePercent: event.readable_percent });
  },
  contraction: (event) => uterus.contractions.push(event),
  filled: () => rates.clear(), // the strip fetches them again when it is next drawn
  beat(event) {
    waves.addBeat(event);
    sound.play(event, signalS);
  },
  event: (event) => strip.marks.push(event),
  end({ out, error }) {
    showNothing("Ended", "The monitor has ended", error ?? `The recording has ended. It is in ${out}`);
  },
};

function showSilence() {
  const notice = "This page has lost the monitor. Look at the terminal that runs it.";
  showNothing("No link", "No link to the monitor", notice);
  waves.clear();
  redraw(waves);
}

connectControls(strip, sound, () => redraw(strip));
const sizes = new ResizeObserver(() => redraw(strip, waves));
for (const id of ["strip", "waves"]) sizes.observe(byId(id));
follow((event) => handlers[event.type]?.(event), showSilence);
