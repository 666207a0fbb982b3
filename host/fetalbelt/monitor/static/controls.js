// Buttons and keys.

import { byId, clockText, setText } from "./common.js";
import { PAPERS } from "./strip.js";

const STEP_SHARE = 0.25; // of the strip's width
const MESSAGE_MS = 4000;
let messageTimer;

function say(text) {
  setText(byId("marked"), text);
  clearTimeout(messageTimer);
  messageTimer = setTimeout(() => setText(byId("marked"), ""), MESSAGE_MS);
}

export function showControls(strip, sound) {
  const position = byId("position");
  position.max = Math.floor(Math.max(strip.nowS, strip.spanS));
  position.min = Math.floor(strip.spanS);
  position.value = strip.shownEndS;
  position.disabled = strip.nowS <= strip.spanS;
  position.setAttribute("aria-valuetext", clockText(strip.shownEndS));
  byId("follow").setAttribute("aria-pressed", strip.endS === null);
  byId("sound").setAttribute("aria-pressed", sound.isOn);
  setText(byId("paper").lastElementChild, `${strip.paper.cmPerMin} cm/min`);
}

export function connectControls(strip, sound, redraw) {
  const scroll = (share) => strip.scrollTo(strip.shownEndS + share * strip.spanS);
  const buttons = {
    back: () => scroll(-STEP_SHARE),
    forward: () => scroll(STEP_SHARE),
    follow: () => strip.scrollTo(Infinity),
    paper: () => (strip.paper = PAPERS.find((paper) => paper !== strip.paper)),
    sound: () => sound.toggle(),
  };
  const keys = {
    ...{ arrowleft: buttons.back, arrowright: buttons.forward, home: () => strip.scrollTo(0) },
    ...{ end: buttons.follow, l: buttons.follow, p: buttons.paper, s: buttons.sound },
    ...{ e: markEvent, n: () => byId("note").focus() },
  };
  const on = (target, type, action) =>
    target.addEventListener(type, (event) => (action(event), redraw()), { passive: false });

  for (const [id, action] of Object.entries(buttons)) on(byId(id), "click", action);
  on(byId("position"), "input", ({ target }) => strip.scrollTo(target.valueAsNumber));
  on(byId("strip"), "wheel", (event) => {
    if (event.ctrlKey) return; // the browser's zoom
    event.preventDefault();
    scroll((event.deltaX + event.deltaY) / event.target.clientWidth);
  });
  on(byId("mark"), "submit", (event) => (event.preventDefault(), markEvent()));
  on(document, "keydown", (event) => {
    if (event.target === byId("note")) return event.key === "Escape" && event.target.blur();
    const action = keys[event.key.toLowerCase()];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    if (!event.repeat || event.key.startsWith("Arrow")) action();
  });
}

async function markEvent() {
  const note = byId("note");
  try {
    const response = await fetch("mark", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ text: note.value }),
    });
    if (!response.ok) return say(`Not stored: ${await response.text()}`);
    say(`Marked${note.value && ": "}${note.value}`);
    note.value = "";
  } catch {
    say("Not stored: the monitor does not answer.");
  }
}
