// Drawing the reply of /v1/segment: each segment is a bar under the tokens that it spans.
// A token carries its own piece of every bar, so the figure wraps like text.

import { cutNote, element, fixed, percent, spell, table } from "./dom.js";
import { MOST_TOKENS } from "./tokens.js";

export function drawSegments(result, model) {
  const segments = result.segments.filter((segment) => segment.start < MOST_TOKENS);
  const spellAll = (tokens) => tokens.map(spell).join(model.unit === "char" ? "" : " ");
  const share = percent(Math.exp(result.path_logprob - result.logprob));
  const remark = result.segmented_by
    ? `A mixture’s segmentation is that of its component “${result.segmented_by}”.`
    : `This path holds ${share} of the sentence’s probability.`;
  const legend = element(
    "p.legend",
    element("span", element("i.context"), "context"),
    element("span", element("i.prediction"), "prediction, with its posterior"),
  );
  return [
    drawFigure(segments),
    cutNote(segments.length, result.segments.length, "segments"),
    element("div.split", element("p.hint", remark), legend),
    element("details", element("summary", "Segments as a table"), drawTable(segments, spellAll)),
  ];
}

function drawFigure(segments) {
  // Column 0 is the sentence's start, which can be context but is never predicted.
  const tokens = ["<s>", ...segments.flatMap((segment) => segment.prediction)];
  const spans = segments.map(({ start, context, prediction, posterior }) => ({
    first: start + 1 - context.length,
    predicted: start + 1,
    end: start + 1 + prediction.length,
    posterior,
  }));
  const lanes = countLanes(spans);
  const pieces = tokens.map(() => Array.from({ length: lanes }, () => element("i")));
  spans.forEach((span, index) => {
    const lane = index % lanes;
    for (let column = span.first; column < span.end; column++) {
      pieces[column][lane].className = column < span.predicted ? "context" : "prediction";
    }
    pieces[span.first][lane].classList.add("first");
    pieces[span.end - 1][lane].classList.add("last");
    pieces[span.predicted][lane].textContent = `${Math.round(100 * span.posterior)}%`;
  });
  const columns = tokens.map((token, column) => element("div", element("bdi", spell(token)), pieces[column]));
  const figure = element("div.segments", columns);
  figure.setAttribute("role", "img");
  figure.setAttribute("aria-label", "The segments as bars under the sentence. The table below lists them.");
  return figure;
}

/** The fewest lanes that bars can take in turn, like stairs, with no two overlapping. */
function countLanes(spans) {
  const reach = (span, index) => index - spans.findIndex((earlier) => earlier.end > span.first) + 1;
  return Math.max(1, ...spans.map(reach));
}

function drawTable(segments, spellAll) {
  const columns = [
    ["Context", "text"],
    ["Prediction", "text"],
    ["Log probability", "number.wide-only"],
    ["Posterior", "number"],
  ];
  const rows = segments.map((segment) => [
    segment.context.length > 0 ? element("bdi", spellAll(segment.context)) : element("span.hint", "none"),
    element("bdi", spellAll(segment.prediction)),
    fixed(segment.logprob, 3),
    percent(segment.posterior),
  ]);
  return table(columns, rows);
}
