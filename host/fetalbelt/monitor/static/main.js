// Hands each event to the part of the page that shows it, and knows what is being held still.

import { Calipers } from "./calipers.js";
import { SAMPLE_RATE_HZ, byId } from "./common.js";
import { connectControls, showControls } from "./controls.js";
import { showCorrecting } from "./correcting.js";
import { showCriteria } from "./criteria.js";
import { Events } from "./events.js";
import { follow } from "./feed.js";
import { Overview } from "./overview.js";
import { showMoment, showNothing, showStart, showStatus, showView } from "./panels.js";
import { Rates } from "./rates.js";
import { BeatSound } from "./sound.js";
import { Still } from "./still.js";
import { Strip } from "./strip.js";
import { Uterus } from "./uterus.js";
import { Waves } from "./waves.js";

const calipers = new Calipers();
const events = new Events((timeS) => (page.goTo(timeS), redrawAll()));
const rates = new Rates(() => redraw(strip));
const uterus = new Uterus(byId("uterus"), rates, calipers);
const strip = new Strip(byId("strip"), rates, uterus, events, calipers);
const overview = new Overview(byId("overview"), rates, strip);
const waves = new Waves(byId("waves"));
const still = new Still(byId("waves"), calipers, redrawAll);
const sound = new BeatSound();
const outdated = new Set();
const withheld = []; // what has come for the strip since it was paused
let signalS = 0;

// A pause holds the plots. The numbers and the notices are always those of the present.
const page = {
  ...{ calipers, events, rates, strip, overview, still, sound },
  hearts: [],
  isHeld: false,
  isView: false,
  holdSignals() {
    if (!still.isShown) still.hold(waves.lastSweep());
  },
  hold() {
    page.isHeld = true;
    page.holdSignals();
  },
  release() {
    page.isHeld = still.isShown = false;
    calipers.set(null);
    for (const change of withheld.splice(0)) change();
  },
  inspect(timeS) {
    calipers.set(timeS);
    still.centreOn(timeS);
  },
  goTo(timeS) {
    strip.centreOn(timeS);
    page.inspect(timeS);
  },
};

function redraw(...plots) {
  if (outdated.size === 0) requestAnimationFrame(paint);
  for (const plot of plots) outdated.add(plot);
}

function redrawAll() {
  redraw(strip, waves, still);
}

function paint() {
  const plots = [strip, still.isShown ? still : waves].filter((plot) => outdated.has(plot));
  outdated.clear();
  for (const plot of plots) plot.draw();
  showControls(page);
  if (page.isView) {
    overview.draw();
    showMoment(page.hearts, rates, calipers.fromS);
    showCorrecting(still, calipers);
  }
  byId("waves").dataset.drawnS = signalS; // tells tests and benchmarks how far the page has got
}

const onStrip = (change) => (event) => (page.isHeld ? withheld.push(() => change(event)) : change(event));
const advance = onStrip((timeS) => (strip.nowS = timeS));

function setHearts(hearts) {
  waves.fetuses = still.fetuses = hearts.slice(1);
  page.hearts = [...hearts.slice(1), hearts[0]];
  overview.hearts = page.hearts.toReversed();
}

const handlers = {
  start(event) {
    showStart(event);
    showCriteria(null);
    withheld.length = 0;
    rates.clear();
    waves.clear();
    events.set([]);
    uterus.contractions = [];
  },
  status(status) {
    showStatus(status);
    const leadNames = status.electrodes.slice(0, -1).map((electrode) => electrode.name);
    const rows = `${[waves.leadNames, waves.fetuses]}`;
    waves.leadNames = leadNames;
    setHearts(Object.keys(status.hearts));
    advance(status.time_s);
    rates.reach((still.endS = status.time_s));
    if (status.link !== "live") waves.advance(status.time_s * SAMPLE_RATE_HZ);
    if (status.link !== "live" || rows !== `${[waves.leadNames, waves.fetuses]}`) redraw(waves);
    redraw(strip);
  },
  view(view) {
    const isFirst = !page.isView;
    const changes = ({ added_s, removed_s, artefacts_s }) => JSON.stringify([added_s, removed_s, artefacts_s]);
    const isCorrected = changes(view) !== changes(still.corrections);
    page.isView = true;
    showView(view);
    setHearts(view.hearts);
    events.set(view.events);
    Object.assign(uterus, view.uterus);
    Object.assign(strip, { nowS: view.end_s, artefactsS: view.artefacts_s });
    Object.assign(still, { endS: view.end_s, corrections: view, canMove: true });
    rates.isLive = false;
    rates.reach(view.end_s);
    if (isFirst) strip.endS = 0;
    if (isFirst) still.centreOn(0);
    else if (isCorrected) still.load();
    redrawAll();
  },
  leads(event) {
    signalS = event.first_sample / SAMPLE_RATE_HZ;
    waves.addLeads(event);
    redraw(waves);
  },
  ecg: (event) => waves.addEcg(event),
  rate: onStrip((event) => rates.add(event)),
  uterus: onStrip((event) => {
    rates.addActivity(event);
    Object.assign(uterus, { reason: event.reason, readablePercent: event.readable_percent });
  }),
  contraction: onStrip((event) => uterus.contractions.push(event)),
  filled: (event) => rates.fetchAgain(event.start_s, event.stop_s),
  beat(event) {
    waves.addBeat(event);
    sound.play(event, signalS);
  },
  event: (event) => (events.set([...events.marks, event]), redraw(strip)),
  event_edit: (event) => (events.edit(event), redraw(strip)),
  criteria: showCriteria,
  end({ out, error }) {
    rates.end();
    still.whyGone = `This program has ended. To see the signals, run: fetalbelt view ${out}`;
    if (page.isView) showNothing("Ended", null, `The viewer has ended. All corrections are in ${out}`);
    else showNothing("Ended", "The monitor has ended", error ?? `The recording has ended. It is in ${out}`);
  },
};

function showSilence() {
  const notice = `This page has lost the ${page.isView ? "viewer" : "monitor"}. Look at the terminal that runs it.`;
  showNothing("No link", page.isView ? null : "No link to the monitor", notice);
  waves.clear();
  redraw(waves);
}

connectControls(page, redrawAll);
const sizes = new ResizeObserver(redrawAll);
for (const id of ["strip", "waves"]) sizes.observe(byId(id));
follow((event) => handlers[event.type]?.(event), showSilence);
