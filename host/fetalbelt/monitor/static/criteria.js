// Dawes and Redman's criteria, each by itself. Some cannot be judged, so there is no verdict.

import { TITLES, byId, setText } from "./common.js";

const SIGNS = new Map([[true, "✓"], [false, "✕"], [null, "?"]]);

/** With no event, that there are none yet. */
export function showCriteria(event) {
  const hearts = Object.entries(event?.hearts ?? {}).filter(([, { checks }]) => checks.length);
  const counts = hearts.map(([heart, { checks }]) => {
    const found = Object.keys(event.texts).map((key) => checks.at(-1)[key]);
    const tally = [...SIGNS].map(([value, sign]) => sign + found.filter((one) => one === value).length);
    return `${hearts.length > 1 ? `${TITLES[heart]} ` : ""}at ${checks.at(-1).minute} min: ${tally.join(" ")}`;
  });
  const text = counts.join(" · ") || "from 10 min";
  setText(byId("criteria-button").lastElementChild, text);
  byId("criteria-tables").replaceChildren(...hearts.map((entry) => tableOf(...entry, event.texts)));
}

/** The latest check comes first. */
function tableOf(heart, { checks, stv_ms: stvMs, basal_bpm: basalBpm }, texts) {
  const table = document.createElement("table");
  const measures =
    stvMs === null ? "too little signal" : `short-term variation ${stvMs} ms, basal rate ${basalBpm} bpm`;
  setText(table.createCaption(), `${TITLES[heart]}: ${measures}`);
  const addRow = (title, cellOf) => {
    const row = table.insertRow();
    for (const text of [title, ...checks.map(cellOf).reverse()]) setText(row.insertCell(), String(text));
  };
  addRow("Minute", (check) => check.minute);
  for (const [key, text] of Object.entries(texts)) addRow(text, (check) => SIGNS.get(check[key]));
  return table;
}
