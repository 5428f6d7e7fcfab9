// Drawing `best` of a /v1/rescore result: the winning hypothesis with its corrections.

import { cutNote, element, percent } from "./dom.js";

const MOST_EDITS = 20;
const SOURCES = {
  list: "from another hypothesis",
  rule: "from a rule that tuning learnt",
  vocabulary: "from a near word in the vocabulary",
  history: "from the history",
  terms: "from the terms",
};

export function drawEdits(winner, edits) {
  // The service counts code points, and a JavaScript string does not.
  const letters = [...winner];
  const parts = edits.flatMap((edit, index) => [
    letters.slice(edits[index - 1]?.end ?? 0, edit.start).join(""),
    edit.before && element("del", edit.before),
    edit.after && element("ins", edit.after),
  ]);
  const items = edits.slice(0, MOST_EDITS).map(drawReason);
  return element(
    "div.corrected",
    element("p.hint", "Corrected"),
    element("p.best", element("bdi", parts, letters.slice(edits.at(-1).end).join(""))),
    element("ol.hint", items),
    cutNote(items.length, edits.length, "edits"),
  );
}

function drawReason({ before, after, source, confidence }) {
  const [from, to] = [before, after].map((text) => text.trim() && ["“", element("bdi", text.trim()), "”"]);
  const change = from && to ? [...from, " to ", ...to] : from ? ["Drop ", ...from] : ["Add ", ...(to || ["a space"])];
  // Only a line `heard => written` is applied with certainty.
  if (source === "terms" && confidence === 1) return element("li", change, ", by a rule in the terms");
  const sureness = confidence > 0.99 ? "over 99%" : percent(confidence);
  return element("li", change, `, ${SOURCES[source] ?? source}, with ${sureness} confidence`);
}
