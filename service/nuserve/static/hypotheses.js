// Reading pasted hypotheses: `text`, `score text`, `score/old_lm_score text`, or nucore's TSV of `id, rank, score, text`.

const TSV = /^([^\t]+)\t\d+\t([^\t]+)(?:\t(.*))?$/;
const TSV_HEADER = /^id\trank\tscore\ttext$/i;
// A bare whole number is a word, as in "3 blind mice", unless a tab follows it.
const NOT_A_WORD = String.raw`[-−+]\d+|\d+(?=\t|e[-+])|[-−+]?\d*[.,]\d+|nan|[-−]inf`;
const SCORE = String.raw`((?:${NOT_A_WORD})(?:e[-+]?\d+)?)`;
const SCORED = new RegExp(String.raw`^${SCORE}(?:/${SCORE})?(?:\s+(.*))?$`, "i");
const SCORE_LAST = /\s[-−]\d*\.?\d+$/;

export class BadLine extends Error {
  constructor(line, message) {
    super(`Line ${line.number} ${message}`);
  }
}

/** Return the `utterances` of a /v1/rescore request. */
export function readUtterances(pasted) {
  const lines = pasted
    .split("\n")
    .map((text, index) => ({ text: text.trim(), number: index + 1 }))
    .filter(({ text }) => text && !TSV_HEADER.test(text))
    .map(splitLine);
  if (lines.length > 0 && lines.every((line) => !line.score && SCORE_LAST.test(line.text))) {
    throw new BadLine(lines[0], "ends with a score. Put each score before its text.");
  }
  const scored = lines.find((line) => line.score);
  const utterances = new Map();
  for (const line of lines) {
    if (scored && !line.score) {
      throw new BadLine(line, `has no score, but line ${scored.number} has. Give every line one, like -4.0, or none.`);
    }
    const hypothesis = { text: line.text, score: readScore(line, line.score ?? "0") };
    if (line.oldScore) hypothesis.old_lm_score = readScore(line, line.oldScore);
    if (!utterances.has(line.id)) utterances.set(line.id, { id: line.id, hypotheses: [] });
    utterances.get(line.id).hypotheses.push(hypothesis);
  }
  return [...utterances.values()];
}

function readScore(line, written) {
  const score = Number(written.replace("−", "-"));
  if (!Number.isFinite(score)) throw new BadLine(line, `has the score “${written}”. Write a finite number, like -4.5.`);
  return score;
}

function splitLine({ text, number }) {
  const row = TSV.exec(text);
  if (row) return { number, id: row[1], score: row[2], text: row[3] ?? "" };
  const scored = SCORED.exec(text);
  return { number, id: "pasted", score: scored?.[1], oldScore: scored?.[2], text: scored ? (scored[3] ?? "") : text };
}
