// Connects the controls to the panels.

import { call, hasKey, keyEvents, Problem, useKey } from "./api.js";
import { byId } from "./dom.js";
import { examples, sample, separator } from "./examples.js";
import { BadLine, readUtterances } from "./hypotheses.js";
import { BadOption, forgetChanges, noteChange, readLines, readOptions, showDefaults } from "./options.js";
import { Panel } from "./panel.js";
import { drawRankings } from "./rankings.js";
import { drawSegments } from "./segments.js";
import { drawCandidates, drawSurprise } from "./tokens.js";

const TYPING_MILLISECONDS = 120;
const RETRY_MILLISECONDS = 2000;
const CANDIDATES = 10;

const surprise = new Panel(byId("surprise"), "v1/tokens");
const segmentation = new Panel(byId("segmentation"), "v1/segment");
const next = new Panel(byId("next"), "v1/next");
const rerank = new Panel(byId("rerank"), "v1/rescore");
const sentencePanels = [surprise, segmentation, next];
const fields = Object.fromEntries(["sentence", "hypotheses", "terms"].map((name) => [name, byId(name)]));
// For each action that waits for a pause in the typing, its timer.
const timers = new Map();

let service = null;
let shownExamples = {};

const chosenModel = () => service.models[byId("model").selectedIndex];
const hasCache = (model) => model.components.some(({ kind }) => kind === "cache");

async function connect() {
  byId("status").textContent = "Waiting for the models…";
  try {
    service = await call("v1/models");
    if (service.models.length === 0) throw new Problem("No model is loaded.");
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    if (error.status !== 401) {
      byId("status").textContent = `${error.message} Trying again…`;
      setTimeout(connect, RETRY_MILLISECONDS);
    }
    return;
  }
  const chosen = byId("model").value;
  const option = ({ name }) => new Option(name, name, false, name === chosen);
  byId("model").replaceChildren(...service.models.map(option));
  const cameFromKeyForm = !byId("key-form").hidden;
  showKeyForm(false);
  if (cameFromKeyForm) fields.sentence.focus();
  await changeModel();
}

function showKeyForm(isShown) {
  byId("status").textContent = "";
  byId("key-form").hidden = !isShown;
  byId("workspace").hidden = byId("model-choice").hidden = isShown;
}

async function changeModel() {
  const model = chosenModel();
  const size = `${model.vocabulary_size.toLocaleString("en")} ${model.unit === "char" ? "characters" : "words"}`;
  for (const panel of [...sentencePanels, rerank]) panel.expectChange();
  byId("model-facts").textContent = [model.kind, `order ${model.order}`, size].join(" · ");
  const found = await examples(model, service.limits).catch(() => ({}));
  if (model !== chosenModel()) return;
  for (const [name, field] of Object.entries(fields)) {
    // What the user wrote stays, so that models can be compared on it.
    if (field.value === "" || field.value === shownExamples[name]) field.value = found[name] ?? "";
  }
  shownExamples = found;
  scoreSentence();
  rerankHypotheses();
}

function scoreSentence() {
  clearTimeout(timers.get(scoreSentence));
  const model = chosenModel();
  const text = fields.sentence.value;
  const asked = { model: model.name, ...(hasCache(model) && readLines("history")) };
  const request = { ...asked, texts: [text] };
  byId("workspace").dataset.unit = model.unit;
  byId("sample-problem").textContent = "";
  surprise.ask(request, ({ results: [result] }) => drawSurprise(result, model));
  const top = Math.min(CANDIDATES, service.limits.max_top);
  next.ask({ ...asked, context: asContext(text, model), top }, ({ candidates }) =>
    drawCandidates(candidates, append),
  );
  if ((model.components[0] ?? model).kind === "backoff") {
    segmentation.explain("A back-off model, as imported from ARPA, has no segmentation.");
  } else {
    segmentation.ask(request, ({ results: [result] }) => drawSegments(result, model));
  }
}

/** The text rules drop a final space, which a character model must see. A list of tokens keeps it. */
function asContext(text, model) {
  if (model.unit !== "char" || !/\S\s+$/.test(text)) return text;
  const cased = { lower: text.toLowerCase(), upper: text.toUpperCase() }[model.case] ?? text;
  return [...cased.normalize("NFC").trimStart().replace(/\s+/g, " ")];
}

function append(token) {
  const text = fields.sentence.value;
  fields.sentence.value = text + (/\S$/.test(text) ? separator(chosenModel()) : "") + token;
  scoreSentence();
}

async function sampleSentence() {
  try {
    fields.sentence.value = await sample(chosenModel(), service.limits);
    scoreSentence();
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    byId("sample-problem").textContent = error.message;
  }
}

function rerankHypotheses() {
  clearTimeout(timers.get(rerankHypotheses));
  const model = chosenModel();
  showDefaults(model);
  let utterances, options;
  try {
    utterances = readUtterances(fields.hypotheses.value);
    options = readOptions();
  } catch (error) {
    if (!(error instanceof BadLine || error instanceof BadOption)) throw error;
    return rerank.refuse(error.message);
  }
  if (utterances.length === 0) return rerank.explain("Paste a recognizer’s alternatives to see them reranked.");
  const request = { model: model.name, utterances, ...options, ...readLines("terms"), ...readLines("history") };
  return rerank.ask(request, ({ results }) => drawRankings(results, utterances));
}

function afterTyping(action, panels) {
  for (const panel of panels) panel.expectChange();
  clearTimeout(timers.get(action));
  timers.set(action, setTimeout(action, TYPING_MILLISECONDS));
}

keyEvents.addEventListener("refused", () => {
  showKeyForm(true);
  byId("key-problem").textContent = hasKey() ? "The service refused that key." : "";
  byId("key").focus();
  byId("key").select();
});
byId("key-form").addEventListener("submit", (event) => {
  event.preventDefault();
  useKey(byId("key").value);
  connect();
});
fields.sentence.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.isComposing) return;
  event.preventDefault();
  scoreSentence();
});
fields.sentence.addEventListener("input", () => afterTyping(scoreSentence, sentencePanels));
byId("history").addEventListener("input", () => hasCache(chosenModel()) && afterTyping(scoreSentence, sentencePanels));
byId("rerank").addEventListener("input", ({ target }) => {
  noteChange(target);
  afterTyping(rerankHypotheses, [rerank]);
});
byId("reset").addEventListener("click", () => {
  forgetChanges();
  rerankHypotheses();
});
byId("model").addEventListener("change", changeModel);
byId("sample").addEventListener("click", sampleSentence);
connect();
