// Events: their labels on the strip, their list, and marking, editing and removing them.

import { byId, clockText, label, post, rule, say, setText } from "./common.js";

const LEAST_LANES = 4;
const LANES_SHARE = 0.3; // of the paper, which is above the usual rates
const LANE_PX = 15;
const LABEL_PX = { least: 30, most: 260, gap: 7 };
const REPEAT_MS = 700; // within which a second press is a bounce

export class Events {
  marks = [];
  #labels = new Map();
  #rows = new Map();
  #storing = 0;
  #pressedAtMs = {};
  #goTo;

  constructor(goTo) {
    this.#goTo = goTo;
  }

  /** Those that are unchanged keep their rows, in which someone may be typing. */
  set(marks) {
    const keyOf = ({ time_s: timeS, text }) => `${timeS} ${text}`;
    const known = new Map(this.marks.map((mark) => [keyOf(mark), mark]));
    const unique = new Map(marks.map((mark) => [keyOf(mark), known.get(keyOf(mark)) ?? mark]));
    this.marks = [...unique.values()].sort((one, other) => one.time_s - other.time_s);
    keep(this.#rows, this.marks, byId("event-list"), (mark) => this.#newRow(mark));
    setText(byId("events-button").lastElementChild, String(this.marks.length));
  }

  edit({ time_s: timeS, text }) {
    const edited = this.marks.find((mark) => mark.time_s === timeS);
    const others = this.marks.filter((mark) => mark !== edited);
    this.set(text === null ? others : [...others, { time_s: timeS, text }]);
  }

  /** The note is taken from its field at once, so a second press has nothing left to store. */
  async mark(source, timeS) {
    const [note, nowMs] = [byId("note"), performance.now()];
    const text = note.value;
    const isRepeat = this.#storing > 0 || nowMs - this.#pressedAtMs[source] < REPEAT_MS;
    this.#pressedAtMs[source] = nowMs;
    note.blur();
    if (isRepeat && !text) return;
    note.value = "";
    this.#storing++;
    say("Storing the event…");
    const isStored = await (timeS === undefined
      ? post("mark", { text })
      : post("event", { text, time_s: timeS, is_new: true }));
    this.#storing--;
    if (isStored) say(`Marked${text && ": "}${text}`);
    else note.value = [text, note.value].filter(Boolean).join(" ");
  }

  /** From the newest back, each label takes a lane with room. The rest are counted on a neighbour. */
  draw({ context, left, right, top, bottom, startS, endS, x }) {
    const lanes = Math.max(LEAST_LANES, Math.floor((LANES_SHARE * (bottom - top)) / LANE_PX));
    const freeUntil = Array(lanes).fill(right + LABEL_PX.least + LABEL_PX.gap);
    const placed = new Map();
    let latest = null;
    for (const mark of this.marks.filter(({ time_s: at }) => startS <= at && at <= endS).reverse()) {
      const at = x(mark.time_s);
      const wanted = Math.min(LABEL_PX.most, Math.max(LABEL_PX.least, context.measureText(mark.text).width + 4));
      const rooms = freeUntil.map((until) => until - at - LABEL_PX.gap);
      const isFlipped = at + wanted > right + LABEL_PX.least && at - wanted > left;
      let lane = rooms.findIndex((room) => room >= (isFlipped ? 0 : wanted));
      if (lane < 0 && Math.max(...rooms) >= LABEL_PX.least) lane = rooms.indexOf(Math.max(...rooms));
      const level = top + 1 + (lane < 0 ? lanes : lane) * LANE_PX;
      rule(context, "grid-event", at, level + LANE_PX / 2, 0, bottom - level - LANE_PX / 2);
      if (lane < 0) {
        if (latest) latest.hidden++;
        continue;
      }
      const width = isFlipped ? wanted : Math.min(wanted, rooms[lane]);
      const from = isFlipped ? at - LABEL_PX.gap - width : at + LABEL_PX.gap;
      freeUntil[lane] = Math.min(from, at - LABEL_PX.gap);
      label(context, "ink", "◆", at + 0.5, level + LANE_PX / 2, "center");
      placed.set(mark, (latest = { from, width, level, isFlipped, hidden: 0 }));
    }
    keep(this.#labels, [...placed.keys()], byId("marks"), (mark) => this.#newLabel(mark));
    for (const [mark, { from, width, level, isFlipped, hidden }] of placed) {
      const button = this.#labels.get(mark);
      setText(button, hidden ? `+${hidden} ${mark.text}` : mark.text);
      Object.assign(button.style, { left: `${from}px`, top: `${level}px`, width: `${width}px` });
      button.style.textAlign = isFlipped ? "right" : "left";
    }
  }

  #newLabel(mark) {
    const button = document.createElement("button");
    button.tabIndex = -1; // the list is the way for the keyboard
    button.title = button.ariaLabel = `${clockText(mark.time_s)} ${mark.text}`;
    button.onclick = () => {
      byId("events").show();
      this.#rows.get(mark).querySelector(".time").focus();
    };
    return button;
  }

  #newRow(mark) {
    const row = byId("event-row").content.firstElementChild.cloneNode(true);
    const [time, text, field, edit, remove] = ["time", "text", "field", "edit", "remove"].map((name) =>
      row.querySelector(`.${name}`),
    );
    const setEditing = (isEditing) => {
      [text.hidden, field.hidden, field.value] = [isEditing, !isEditing, mark.text];
      setText(edit, isEditing ? "Save" : "Edit");
      (isEditing ? field : edit).focus();
    };
    let isStoring = false;
    const store = async (newText) => {
      if (isStoring) return;
      isStoring = true;
      if (await post("event", { time_s: mark.time_s, text: newText })) {
        say(newText === null ? `Removed: ${clockText(mark.time_s)} ${mark.text}` : "The note is changed");
      }
      isStoring = false;
    };
    const save = () => (field.value === mark.text ? setEditing(false) : store(field.value));
    setText(time, clockText(mark.time_s));
    setText(text, mark.text);
    time.onclick = () => this.#goTo(mark.time_s);
    edit.onclick = () => (field.hidden ? setEditing(true) : save());
    remove.onclick = () => store(null);
    field.onkeydown = (event) => {
      if (event.isComposing || !["Enter", "Escape"].includes(event.key)) return;
      event.preventDefault();
      event.stopPropagation();
      if (event.key === "Enter") save();
      else setEditing(false);
    };
    return row;
  }
}

/** Gives `parent` an element for each mark, in order, and moves none that is in its place. */
function keep(elements, marks, parent, make) {
  const wanted = new Set(marks);
  for (const [mark, element] of elements) {
    if (!wanted.has(mark)) elements.delete(mark) && element.remove();
  }
  marks.forEach((mark, index) => {
    if (!elements.has(mark)) elements.set(mark, make(mark));
    const [element, standing] = [elements.get(mark), parent.children[index] ?? null];
    if (element !== standing) parent.insertBefore(element, standing);
  });
}
