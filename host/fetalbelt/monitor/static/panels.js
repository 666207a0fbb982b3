// Everything on the page that is text: rates, notices, electrodes and the board's state.

import { TITLES, byId, clockText, setText } from "./common.js";
import { STEPS_PER_S } from "./rates.js";

const NONE = "–";
const BLANK_RATE = "– – –";
const LINK_TEXTS = { live: "● Recording", stalled: "Stalled", lost: "No link" };
const CONTACT_TEXTS = {
  good: "✓ good",
  settling: "… settling",
  saturated: "▲ saturated",
  off: "✕ off",
  floating: "≈ floating",
  unknown: NONE,
};
const FAULTY_CONTACTS = ["saturated", "off", "floating"];
const FULL_BAR_RATIO = 4; // an electrode that hears better than this gains nothing
let usesReference = true;

export function showStart({ out, record, reference }) {
  usesReference = reference;
  setText(byId("source"), record === null ? out : `Emulated board playing ${record}  ·  ${out}`);
}

export function showStatus(status) {
  showLink(LINK_TEXTS[status.link], status.link !== "live");
  setText(byId("elapsed"), clockText(status.time_s));
  for (const card of [...byId("hearts").children]) {
    if (!(card.id in status.hearts)) card.remove();
  }
  for (const [heart, reading] of Object.entries(status.hearts)) showHeart(heart, reading);
  showNotices(status.notices.map(({ text, remedy }) => (remedy ? `${text}. ${remedy}` : text)));
  showElectrodes(status.electrodes);
  showAgreement(status.agreement);
  showBoard(status.board);
}

export function showView({ end_s: endS, hearts }) {
  document.body.classList.add("view");
  document.title = "fetalbelt view";
  showLink("Recorded earlier", false);
  setText(byId("elapsed"), clockText(endS));
  showNotices([]);
  for (const option of byId("whose").options) option.hidden = option.disabled = !hearts.includes(option.value);
}

/** A finished recording's rates at the cursor. Each says its time, so that none passes for live. */
export function showMoment(hearts, rates, timeS) {
  for (const heart of hearts) {
    const bpm = (timeS !== null && rates.at(heart, Math.round(timeS * STEPS_PER_S))) || null;
    const reason = timeS === null ? "Click the strip" : `${bpm ? "At" : "No rate at"} ${clockText(timeS)}`;
    showHeart(heart, { bpm, reason });
  }
}

/** Nothing is known any more, so with a `reason` no number stays. */
export function showNothing(badge, reason, notice) {
  showLink(badge, true);
  for (const { id } of reason ? byId("hearts").children : []) showHeart(id, { bpm: null, reason });
  showNotices([notice]);
  showElectrodes([]);
  for (const value of document.querySelectorAll("dd")) setText(value, NONE);
}

function showLink(text, isFault) {
  setText(byId("link"), text);
  byId("link").classList.toggle("fault", isFault);
}

function showHeart(heart, { bpm, quality, reason }) {
  const card = byId(heart) ?? addCard(heart);
  const part = (selector) => card.querySelector(selector);
  setText(part(".bpm"), bpm === null ? BLANK_RATE : bpm.toFixed(0));
  part(".bpm").classList.toggle("blank", bpm === null);
  const percent = bpm === null || quality === undefined ? "" : `${Math.round(100 * quality)}%`;
  // A rate with a caveat shows the caveat, and its quality beside the heart's name.
  setText(part(".reason"), reason);
  setText(part(".unit"), reason && percent ? `${percent}  bpm` : "bpm");
  part(".reason").hidden = !reason;
  part(".quality").hidden = Boolean(reason);
  part(".bar span").style.width = percent;
  setText(part(".percent"), `quality ${percent}`);
}

function addCard(heart) {
  const card = byId("heart").content.firstElementChild.cloneNode(true);
  card.id = heart;
  setText(card.querySelector(".title"), TITLES[heart]);
  return byId("hearts").appendChild(card);
}

/** Gives `parent` that many children, and leaves those it has alone. */
function resize(parent, count, add) {
  while (parent.children.length > count) parent.lastElementChild.remove();
  while (parent.children.length < count) add();
  return parent.children;
}

function showNotices(texts) {
  const list = byId("notices");
  const items = resize(list, texts.length, () => list.append(document.createElement("li")));
  texts.forEach((text, index) => setText(items[index], text));
}

function showElectrodes(electrodes) {
  const body = byId("electrodes");
  const rows = resize(body, electrodes.length, () => {
    const row = body.insertRow();
    for (const name of ["name", "contact", "noise", "hears"]) row.insertCell().className = name;
  });
  electrodes.forEach(({ name, contact, noise_uv: noiseUv, hears }, index) => {
    const noise = noiseUv === null ? "" : `${noiseUv.toFixed(0)} µV`;
    const texts = [name, CONTACT_TEXTS[contact], noise];
    texts.forEach((text, column) => setText(rows[index].cells[column], text));
    rows[index].classList.toggle("fault", FAULTY_CONTACTS.includes(contact));
    showHearing(rows[index].cells[3], hears);
  });
}

/** A bar and a number for each fetus that this electrode has been measured against. */
function showHearing(cell, ratios) {
  const known = Object.entries(ratios).filter(([, ratio]) => ratio !== null);
  const bars = resize(cell, known.length, () => cell.append(document.createElement("span")));
  known.forEach(([heart, ratio], index) => {
    setText(bars[index], `${ratio.toFixed(1)}×`);
    bars[index].title = TITLES[heart];
    bars[index].style.color = `var(--${heart})`;
    bars[index].style.backgroundSize = `${100 * Math.min(1, ratio / FULL_BAR_RATIO)}% 3px`;
  });
}

function showAgreement(agreement) {
  const parts = Object.entries(agreement?.f1 ?? {}).map(
    ([heart, f1]) => `${TITLES[heart]} ${f1 === null ? "found by neither" : `${f1.toFixed(1)}%`}`,
  );
  const waiting = usesReference ? "waiting for signal" : "off";
  setText(byId("agreement"), [...parts.slice(1), ...parts.slice(0, 1)].join(" · ") || waiting);
}

function showBoard(board) {
  const kilobytes = (bytes) => Math.round(bytes / 1000);
  const { load_percent: load, heap_used_bytes: used, heap_free_bytes: free } = board;
  const unknownLoad = board.emulated ? "n/a (emulated)" : NONE;
  const total = free === null ? "" : ` of ${kilobytes(used + free)}`;
  setText(byId("battery"), board.battery_v ? `${board.battery_v.toFixed(2)} V, ${board.battery}` : NONE);
  setText(byId("card"), board.card ?? NONE);
  setText(byId("load"), load === null ? unknownLoad : `${load.toFixed(0)}%`);
  setText(byId("heap"), used === null ? NONE : `${kilobytes(used)}${total} kB`);
  setText(byId("lost-frames"), String(board.lost_frames));
  setText(byId("lost-samples"), String(board.lost_samples ?? NONE));
}
