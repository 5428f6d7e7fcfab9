// Drawing the reply of /v1/rescore.

import { cutNote, element, fixed, percent, table, withShare } from "./dom.js";
import { drawEdits } from "./edits.js";

const MOST_UTTERANCES = 20;
const MOST_HYPOTHESES = 100;
// Scripts without spaces are compared character by character.
const WORD_BREAK = /(\s+|[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}])/u;
const COLUMNS = [
  ["Rank", "rank"],
  ["Hypothesis", "text"],
  ["Score", "number.wide-only"],
  ["LM", "number.wide-only"],
  ["Total", "number"],
  ["Posterior", "number"],
];

export function drawRankings(rankings, utterances) {
  const shown = rankings.slice(0, MOST_UTTERANCES);
  return [
    ...shown.flatMap((ranking, index) => [
      rankings.length > 1 && element("h3", ranking.id),
      ranking.out_of_domain && element("p.hint", "Not reranked: this is unlike the speech that the weights were tuned on."),
      ranking.best.edits.length > 0 && drawEdits(ranking.hypotheses[0].text, ranking.best.edits),
      drawRanking(ranking.hypotheses, utterances[index].hypotheses),
      cutNote(MOST_HYPOTHESES, ranking.hypotheses.length, "hypotheses"),
    ]),
    cutNote(shown.length, rankings.length, "utterances"),
  ];
}

function drawRanking(ranked, given) {
  const firstPass = [...given.keys()].sort((one, other) => given[other].score - given[one].score);
  const winning = new Set(ranked[0].text.split(WORD_BREAK));
  const rows = ranked.slice(0, MOST_HYPOTHESES).map((hypothesis, rank) => [
    [String(rank + 1), drawMove(firstPass.indexOf(hypothesis.index) - rank)],
    drawText(hypothesis.text, winning),
    fixed(given[hypothesis.index].score),
    fixed(hypothesis.lm_logprob),
    fixed(hypothesis.total),
    withShare(element("span.meter", percent(hypothesis.posterior)), hypothesis.posterior),
  ]);
  return table(COLUMNS, rows);
}

function drawMove(places) {
  if (places === 0) return null;
  const move = places > 0 ? element("small.up", `▲${places}`) : element("small.down", `▼${-places}`);
  move.setAttribute("role", "img");
  move.setAttribute("aria-label", `${places > 0 ? "up" : "down"} ${Math.abs(places)}`);
  return move;
}

/** Mark the words that the winner does not have. */
function drawText(text, winning) {
  if (!text) return element("span.hint", "empty");
  const mark = (part) => (part.trim() && !winning.has(part) ? element("mark", part) : part);
  return element("bdi", text.split(WORD_BREAK).map(mark));
}
