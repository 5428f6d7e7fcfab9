// Drawing the replies of /v1/tokens and /v1/next.

import { cutNote, element, fixed, percent, spell, table, withShare } from "./dom.js";

export const MOST_TOKENS = 400;
const END = "</s>";
const CASE_ADVICE = "Many tokens are unknown. Letter case matters to this model: “Sample one” shows how it writes.";

const bits = (token) => -token.logprob / Math.LN2;

export function drawSurprise(result, model) {
  // The deepest colour is for a token no likelier than a blind guess, so it suits any vocabulary.
  const deepest = Math.ceil(Math.log2(model.vocabulary_size));
  const tokens = result.tokens.slice(0, MOST_TOKENS);
  const totals = element(
    "dl.totals",
    drawTotal("Probability", drawProbability(result.logprob)),
    drawTotal("Log probability", fixed(result.logprob)),
    drawTotal("Perplexity", result.perplexity === null ? "none" : fixed(result.perplexity, 1)),
    drawTotal("Tokens", String(result.token_count)),
    drawTotal("Unknown", String(result.oov_count)),
  );
  const legend = element(
    "p.legend",
    element("span", "0", element("i.ramp"), `${deepest}+ bits`),
    result.oov_count > 0 && element("span", element("i.unknown"), "unknown"),
  );
  return [
    totals,
    element("div.split.section", element("h3", "Each token’s score, as bits of surprise"), legend),
    element("ol.tokens", tokens.map((token) => drawToken(token, deepest))),
    cutNote(tokens.length, result.tokens.length, "tokens"),
    model.case === "keep" && 2 * result.oov_count >= result.token_count && element("p.hint", CASE_ADVICE),
    element("details", element("summary", "Tokens as a table"), drawTable(tokens)),
  ];
}

export function drawCandidates(candidates, append) {
  const best = candidates[0].logprob;
  const items = candidates.map(({ token, logprob }) => {
    const button = element(
      "button",
      element("bdi", spell(token), token === END && element("small", " end of sentence")),
      element("span.number", percent(Math.exp(logprob))),
    );
    button.disabled = token === END;
    button.addEventListener("click", () => append(token));
    return element("li", withShare(button, Math.exp(logprob - best)));
  });
  return [element("ol.candidates", items), element("p.hint", "Choose one to add it to the sentence.")];
}

function drawToken(token, deepest) {
  const word = withShare(element("bdi", spell(token.token)), bits(token) / deepest);
  word.classList.toggle("unknown", token.oov);
  const item = element("li", word, element("small", fixed(bits(token), 1)));
  const source = token.oov ? "unknown" : `from a ${token.ngram_length}-gram`;
  item.title = `Probability ${percent(Math.exp(token.logprob))}, ${source}`;
  return item;
}

/** Works from the logarithm, since the probability of a long text is too small for a number. */
function drawProbability(logprob) {
  const log10 = logprob / Math.LN10;
  if (log10 > -3) return (10 ** log10).toPrecision(2);
  // Rounding may turn 9.96 into 1.0e+1.
  const [mantissa, carry] = (10 ** (log10 - Math.floor(log10))).toExponential(1).split("e");
  return [`${mantissa} × 10`, element("sup", fixed(Math.floor(log10) + Number(carry), 0))];
}

const drawTotal = (name, value) => element("div", element("dt", name), element("dd", value));

function drawTable(tokens) {
  const columns = [["Token", "text"], ["Log probability", "number"], ["Bits", "number"], ["N-gram", "number"]];
  const rows = tokens.map((token) => [
    element("bdi", spell(token.token)),
    fixed(token.logprob, 3),
    fixed(bits(token)),
    token.oov ? "unknown" : String(token.ngram_length),
  ]);
  return table(columns, rows);
}
