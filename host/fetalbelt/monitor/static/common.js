// What the page's parts share.

export const SAMPLE_RATE_HZ = 500;
export const TITLES = { mother: "Mother", fetus1: "Fetus 1", fetus2: "Fetus 2" };

export const byId = (id) => document.getElementById(id);

/** Text is only ever set as text, and only when it changes, so that a screen reader stays calm. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function clockText(timeS, decimals = 0) {
  const scale = 10 ** decimals;
  const ticks = Math.max(0, decimals ? Math.round(timeS * scale) : Math.floor(timeS));
  const whole = Math.floor(ticks / scale);
  const padded = (number, digits = 2) => String(number).padStart(digits, "0");
  const fraction = decimals ? `.${padded(ticks % scale, decimals)}` : "";
  return `${Math.floor(whole / 3600)}:${padded(Math.floor(whole / 60) % 60)}:${padded(whole % 60)}${fraction}`;
}

const MESSAGE_MS = 5000;
let messageTimer;

export function say(text) {
  setText(byId("marked"), text);
  clearTimeout(messageTimer);
  messageTimer = setTimeout(() => setText(byId("marked"), ""), MESSAGE_MS);
}

/** Whether it was stored. If not, the page says why. */
export async function post(route, order) {
  try {
    const headers = { "Content-Type": "application/json" };
    const response = await fetch(route, { method: "POST", headers, body: JSON.stringify(order) });
    if (!response.ok) say(`Not stored: ${await response.text()}`);
    return response.ok;
  } catch {
    say("Not stored: the monitor does not answer.");
    return false;
  }
}

const style = getComputedStyle(document.documentElement);
export const colour = (name) => style.getPropertyValue(`--${name}`);

/** A cleared context that counts in CSS pixels, with the canvas's size in them. */
export function freshContext(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const size = [width, height].map((length) => Math.round(length * devicePixelRatio));
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const context = canvas.getContext("2d");
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  context.clearRect(0, 0, width, height);
  context.font = "12px system-ui, sans-serif";
  context.textBaseline = "middle";
  context.lineJoin = "round";
  return { context, width, height };
}

/** A crisp horizontal or vertical line. */
export function rule(context, name, x, y, width, height) {
  context.fillStyle = colour(name);
  context.fillRect(Math.round(x), Math.round(y), width || 1, height || 1);
}

export function label(context, name, text, x, y, align = "left") {
  context.fillStyle = colour(name);
  context.textAlign = align;
  context.fillText(text, x, y);
}

/** Strokes the points (x(i), y(i)), and lifts the pen wherever y is NaN. */
export function trace(context, name, lineWidth, first, last, x, y) {
  context.strokeStyle = colour(name);
  context.lineWidth = lineWidth;
  context.beginPath();
  let isDown = false;
  for (let index = first; index <= last; index++) {
    const level = y(index);
    if (isDown && !Number.isNaN(level)) context.lineTo(x(index), level);
    else if (!Number.isNaN(level)) context.moveTo(x(index), level);
    isDown = !Number.isNaN(level);
  }
  context.stroke();
}
