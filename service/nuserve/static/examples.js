// What the page opens with. Any model but the demo may be of any language, so it supplies its own text.

import { call } from "./api.js";

const DEMO = {
  sentence: "if there is no such teapot an exception is raised",
  hypotheses: [
    "-4.1 fibonachi is cold with no arguments",
    "-4.4 fibonachi is called with know arguments",
    "-4.9 fibonachi is called with no arguments",
    "-5.6 fib on archie is called with no argument",
  ].join("\n"),
  terms: "Fibonacci",
};
const SAMPLES = 20;
const MOST_TOKENS = { word: 11, char: 20 };

/** Sample several sentences, and take the one that is likeliest for its length. */
export async function sample(model, limits, seed) {
  const max_tokens = Math.min(MOST_TOKENS[model.unit], limits.max_generated_tokens);
  const count = Math.min(SAMPLES, limits.max_count);
  const { results } = await call("v1/generate", { model: model.name, count, max_tokens, seed });
  const isPoor = ({ text }) => text.includes("<unk>") || split(text, model).length < max_tokens / 2;
  const cost = ({ text, logprob }) => -logprob / (split(text, model).length + 1);
  return results.sort((one, other) => isPoor(one) - isPoor(other) || cost(one) - cost(other))[0].text;
}

export async function examples(model, limits) {
  if (model.name === "demo") return DEMO;
  const sentence = await sample(model, limits, 1);
  const tokens = split(sentence, model);
  const swap = (at) => [...tokens.slice(0, at), tokens[at + 1], tokens[at], ...tokens.slice(at + 2)];
  const variants = tokens.length > 2 ? [swap(0), tokens, swap(tokens.length - 2)] : [tokens];
  const line = (variant, rank) => `${(-4 - rank / 2).toFixed(1)} ${variant.join(separator(model))}`;
  return { sentence, hypotheses: variants.map(line).join("\n") };
}

export const separator = (model) => (model.unit === "char" ? "" : " ");

const split = (text, model) => (model.unit === "char" ? [...text] : text.split(" "));
