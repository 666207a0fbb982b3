// The stream of events from the monitor, and the watch on whether it is still alive.

const SILENCE_MS = 1500; // the monitor sends its status four times a second
const CHECK_MS = 250;

/** Calls onEvent for each event, and onSilence for as long as no fresh status comes. */
export function follow(onEvent, onSilence) {
  const source = new EventSource("live");
  let freshAtMs = Date.now();
  let isFinished = false; // a finished recording has no present to go stale
  let leastDelayMs = Infinity; // the two clocks differ if the page comes through a tunnel

  source.onopen = () => (leastDelayMs = Infinity);
  source.onmessage = ({ data }) => {
    const { sent_ms: sentMs, events } = JSON.parse(data);
    const delayMs = Date.now() - sentMs;
    leastDelayMs = Math.min(leastDelayMs, delayMs);
    // A page that was asleep gets a backlog, and an old status must not pass for the present.
    const isLate = delayMs - leastDelayMs > SILENCE_MS;
    for (const event of events) {
      if (event.type === "status") {
        if (isLate) continue;
        freshAtMs = Date.now();
      }
      if (event.type === "view") isFinished = true;
      onEvent(event);
      if (event.type === "end") {
        source.close();
        clearInterval(timer);
      }
    }
  };
  source.onerror = onSilence;
  const check = () => !isFinished && Math.abs(Date.now() - freshAtMs) > SILENCE_MS && onSilence();
  const timer = setInterval(check, CHECK_MS);
  document.addEventListener("visibilitychange", () => source.readyState !== source.CLOSED && check());
}
