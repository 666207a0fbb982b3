// Buttons, keys and the pointer.

import { GRIP_PX, onGesture, toSample } from "./calipers.js";
import { byId, clockText, say, setText } from "./common.js";
import { correctingActions } from "./correcting.js";
import { PAPERS } from "./strip.js";

const STEP_SHARE = 0.25; // of a plot's width
const NUDGE_SHARE = 0.002;
// A second click of a double click must not store or undo anything, on whatever is under it then.
const ONCE = "#mark button, #correcting button, #event-list button, #pause";
const BUTTON_KEYS = {
  ...{ arrowleft: "back", arrowright: "forward", l: "follow", " ": "pause", p: "paper", s: "sound" },
  ...{ v: "events-button", d: "criteria-button", c: "measure", "[": "earlier", "]": "later" },
  ...{ "+": "zoom-in", "=": "zoom-in", "-": "zoom-out" },
  ...{ a: "add-beat", delete: "remove-beat", backspace: "remove-beat", x: "artefact", u: "undo" },
};
const REPEATING = /^(arrow.*|[[\],.<>])$/;

export function showControls({ strip, sound, still, calipers, rates, hearts, isHeld }) {
  const position = byId("position");
  position.max = Math.floor(Math.max(strip.nowS, strip.spanS));
  position.min = Math.floor(strip.spanS);
  position.value = strip.shownEndS;
  position.disabled = strip.nowS <= strip.spanS;
  position.setAttribute("aria-valuetext", clockText(strip.shownEndS));
  byId("follow").setAttribute("aria-pressed", strip.endS === null && !still.isShown);
  byId("pause").setAttribute("aria-pressed", isHeld);
  byId("sound").setAttribute("aria-pressed", sound.isOn);
  byId("measure").setAttribute("aria-pressed", calipers.toS !== null);
  setText(byId("paper").lastElementChild, `${strip.paper.cmPerMin} cm/min`);
  setText(byId("held"), isHeld ? `Paused at ${clockText(strip.nowS)}` : still.isShown ? "Signals held" : "");
  const hint = still.isShown
    ? "Click to read a time, and drag to measure."
    : "1 s a division. The fetal ECG and its beats ▼ follow a few seconds behind. Click the strip for any moment.";
  setText(byId("readout"), calipers.text(rates, hearts) || hint);
  byId("readout").classList.toggle("dim", calipers.fromS === null);
}

export function connectControls(page, redraw) {
  const { strip, sound, still, calipers, events } = page;
  const scroll = (share) => strip.scrollTo(strip.shownEndS + share * strip.spanS);
  const onSignals = (action) => () => (page.holdSignals(), action());
  const toggle = (dialog) => (dialog.open ? dialog.close() : dialog.show());
  const mark = (source) => {
    if (!page.isView) return events.mark(source);
    if (calipers.fromS === null) return say("First click the event's moment.");
    events.mark(source, Math.min(calipers.fromS, still.endS));
  };
  const buttons = {
    back: () => scroll(-STEP_SHARE),
    forward: () => scroll(STEP_SHARE),
    follow: () => (page.release(), strip.scrollTo(Infinity)),
    pause: () => (page.isHeld ? page.release() : page.hold()),
    paper: () => (strip.paper = PAPERS.find((paper) => paper !== strip.paper)),
    sound: () => sound.toggle(),
    "events-button": () => toggle(byId("events")),
    "criteria-button": () => toggle(byId("criteria")),
    measure: onSignals(() => toggleCalipers(still, calipers)),
    earlier: onSignals(() => still.pan(-STEP_SHARE)),
    later: onSignals(() => still.pan(STEP_SHARE)),
    "zoom-in": onSignals(() => still.zoom(-1)),
    "zoom-out": onSignals(() => still.zoom(1)),
    ...correctingActions(still, calipers),
  };
  const step = (leg, direction) => onSignals(() => stepToBeat(still, calipers, leg, direction));
  const nudge = (direction) => onSignals(() => nudgeLeg(still, calipers, direction));
  const keys = {
    home: () => strip.scrollTo(0),
    end: () => (page.isView ? strip.scrollTo(Infinity) : buttons.follow()),
    escape: () => closeDialogs() || calipers.set(null),
    i: () => page.inspect(Math.min(strip.nowS, strip.shownEndS - strip.spanS / 2)),
    ...{ e: () => mark("key"), n: () => byId("note").focus() },
    ...{ ",": step("fromS", -1), ".": step("fromS", 1), "<": step("toS", -1), ">": step("toS", 1) },
    ...{ "arrowleft shifted": nudge(-1), "arrowright shifted": nudge(1) },
  };
  const on = (target, type, action) =>
    target.addEventListener(type, (event) => (action(event), redraw()), { passive: false });
  const onWheel = (id, move) =>
    on(byId(id), "wheel", (event) => {
      if (event.ctrlKey || (id === "waves" && !still.isShown)) return; // the browser's own
      event.preventDefault();
      move((event.deltaX + event.deltaY) / event.target.clientWidth);
    });

  for (const [id, action] of Object.entries(buttons)) on(byId(id), "click", action);
  for (const button of document.querySelectorAll(".close")) on(button, "click", closeDialogs);
  document.addEventListener("click", tameClick, { capture: true });
  on(byId("position"), "input", ({ target }) => strip.scrollTo(target.valueAsNumber));
  on(byId("whose"), "change", ({ target }) => ((still.heart = target.value), target.blur()));
  onWheel("strip", scroll);
  onWheel("waves", (share) => still.pan(share));
  on(byId("mark"), "submit", (event) => (event.preventDefault(), mark("form")));
  on(document, "keydown", (event) => {
    const { target, key = "" } = event;
    if (target.matches("input:not([type=range]), select")) return key === "Escape" && target.blur();
    if (target.matches("button") && [" ", "Enter"].includes(key)) return event.repeat && event.preventDefault();
    const name = key.toLowerCase() + (event.shiftKey && key.startsWith("Arrow") ? " shifted" : "");
    const id = BUTTON_KEYS[name];
    const action = id ? byId(id).offsetParent && buttons[id] : keys[name];
    // AltGr, which some keyboards need for a bracket, comes as Control with Alt.
    if (!action || event.metaKey || event.ctrlKey !== event.altKey) return;
    event.preventDefault();
    if (!event.repeat || REPEATING.test(name)) action();
  });
  connectPlots(page, redraw);
}

function connectPlots(page, redraw) {
  const { strip, still, calipers, overview } = page;
  const onStrip = (pressX) => {
    const anchorS = calipers.anchorS(strip.timeAt(pressX), GRIP_PX * strip.secondsPerPx);
    return { click: () => page.inspect(strip.timeAt(pressX)), drag: (x) => calipers.set(anchorS, strip.timeAt(x)) };
  };
  const onOverview = (pressX) => ({
    click: () => page.goTo(overview.timeAt(pressX)),
    drag: (x) => strip.centreOn(overview.timeAt(x)),
  });
  // Holding the sweep unrolls it, so that press can point at nothing.
  const onWaves = (x, y) => (still.isShown ? still.gesture(x, y) : page.holdSignals());
  const gestures = { strip: onStrip, uterus: onStrip, overview: onOverview, waves: onWaves };
  for (const [id, begin] of Object.entries(gestures)) onGesture(byId(id), begin, redraw);
}

/** A button that was clicked gives up the focus, or the space bar would press it again. */
function tameClick(event) {
  const button = event.target.closest("button");
  if (button && event.detail > 0) button.blur();
  if (event.detail > 1 && button?.matches(ONCE)) {
    event.preventDefault();
    event.stopPropagation();
  }
}

function closeDialogs() {
  const open = document.querySelectorAll("dialog[open]");
  for (const dialog of open) dialog.close();
  return open.length > 0;
}

/** They open on the two beats at the cursor, or in the middle. */
function toggleCalipers(still, calipers) {
  if (calipers.toS !== null) return calipers.set(null);
  const atS = still.contains(calipers.fromS) ? calipers.fromS : still.startS + still.spanS / 2;
  const [fromS = atS, toS = fromS + still.spanS / 10] = still.beatsS.filter((beatS) => beatS >= atS);
  calipers.set(fromS, toS);
}

function stepToBeat(still, calipers, leg, direction) {
  if (!still.contains(calipers[leg] ?? calipers.fromS)) calipers.set(still.startS + still.spanS / 2);
  const atS = calipers[leg] ?? calipers.fromS;
  const beyond = still.beatsS.filter((beatS) => direction * (beatS - atS) > 0);
  const beatS = beyond.at(direction > 0 ? 0 : -1) ?? atS;
  if (leg === "fromS") calipers.set(beatS);
  else calipers.toS = beatS;
  if (!still.contains(beatS)) still.centreOn(beatS);
}

function nudgeLeg(still, calipers, direction) {
  const leg = calipers.toS === null ? "fromS" : "toS";
  const atS = calipers[leg] ?? still.startS + still.spanS / 2;
  calipers[leg] = Math.max(0, toSample(atS + direction * NUDGE_SHARE * still.spanS));
}
