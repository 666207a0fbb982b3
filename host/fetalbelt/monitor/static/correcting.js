// The corrections that `fetalbelt view` takes. The page shows one only once it is stored.

import { TITLES, byId, clockText, post, say, setText } from "./common.js";

/** The buttons' actions, by their ids. */
export function correctingActions(still, calipers) {
  const correct = async (order, done) => (await post("correct", order)) && say(done);
  const atCursor = (action, done) => () => {
    if (calipers.toS !== null || !still.contains(calipers.fromS)) return say("First click a moment in the signals.");
    const order = { action, heart: still.heart, time_s: calipers.fromS };
    correct(order, `${TITLES[still.heart]}: beat ${done} at ${clockText(calipers.fromS, 3)}`);
  };
  still.onMove = (heart, beatS, toS) =>
    correct({ action: "move", heart, time_s: beatS, to_s: toS }, `${TITLES[heart]}: beat moved`);
  return {
    "add-beat": atCursor("add", "added"),
    "remove-beat": atCursor("remove", "removed"),
    artefact() {
      if (isInArtefact(still, calipers)) {
        return correct({ action: "no_artefact", time_s: calipers.fromS }, "No longer artefact");
      }
      if (!calipers.spanS) return say("First drag over the stretch, on the strip or the signals.");
      const [fromS, toS] = calipers.spanS.map((timeS) => Math.min(timeS, still.endS));
      correct({ action: "artefact", time_s: fromS, to_s: toS }, "Marked as artefact");
      calipers.set((fromS + toS) / 2);
    },
    undo: () => correct({ action: "undo" }, "Undone"),
  };
}

export function showCorrecting(still, calipers) {
  const { added_s: added, removed_s: removed, artefacts_s: artefacts, can_undo: canUndo } = still.corrections;
  const count = (byHeart) => Object.values(byHeart).flat().length;
  setText(byId("corrected"), `${count(added)} added, ${count(removed)} removed, ${artefacts.length} artefact`);
  setText(byId("artefact"), isInArtefact(still, calipers) ? "Not artefact (X)" : "Artefact (X)");
  byId("undo").disabled = !canUndo;
  byId("whose").value = still.heart;
}

function isInArtefact(still, { fromS, toS }) {
  const isInside = ([startS, stopS]) => startS <= fromS && fromS <= stopS;
  return fromS !== null && toS === null && still.corrections.artefacts_s.some(isInside);
}
