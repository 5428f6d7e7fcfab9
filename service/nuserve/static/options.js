// The controls of a rescoring request. Only what the user has changed is sent, so that the rest of a served
// weights file stays in force.

import { byId } from "./dom.js";

const weights = [...byId("weights").querySelectorAll("input")];
const changed = new Set();

export class BadOption extends Error {}

/** Call this with the control that the user has just changed. */
export function noteChange(input) {
  if (byId("options").contains(input)) changed.add(input);
}

export function forgetChanges() {
  changed.clear();
}

/** Show what the service uses for this model in each control that the user has left alone. */
export function showDefaults(model) {
  const served = model.weights ?? {};
  for (const input of weights) {
    input.placeholder = input.name in served ? Number(served[input.name].toPrecision(3)) : input.defaultValue;
    if (!changed.has(input)) input.value = input.placeholder;
  }
  if (!model.weights && !weights.some(isGiven)) {
    // With no weight given at all, the service chooses this one for the model.
    Object.assign(byId("oov-penalty"), { value: "", placeholder: "auto" });
  }
  const [correct, normalize, language] = ["correct", "normalize", "language"].map(byId);
  correct.disabled = !(model.corrections || model.terms || readLines("terms").terms);
  if (!changed.has(correct) || correct.disabled) correct.checked = !correct.disabled;
  byId("min-confidence").disabled = !correct.checked;
  // A model that was trained on normalised text always normalises.
  normalize.disabled = Boolean(model.normalize);
  if (!changed.has(normalize) || normalize.disabled) {
    normalize.checked = Boolean(model.normalize || served.normalize || served.language);
  }
  language.disabled = !normalize.checked;
  language.placeholder = served.language ?? model.language ?? "such as en";
  for (const input of [language, byId("min-confidence")]) if (!changed.has(input)) input.value = "";
  byId("options-hint").textContent = describe(model);
}

const isGiven = (input) => changed.has(input) && !input.disabled && (input.value !== "" || input.validity.badInput);

function describe({ weights: served, corrections, terms }) {
  return [
    served ? "These start as the served weights. Only those that you change are sent." : "These are the default weights.",
    terms > 0 && `The service adds ${terms.toLocaleString("en")} ${terms === 1 ? "term" : "terms"} of its own.`,
    !corrections && "For learnt corrections, serve a file from “nucore tune --correct” with --weights.",
  ].filter(Boolean).join(" ");
}

/** Return the request's fields for the controls that the user has changed. */
export function readOptions() {
  return Object.fromEntries([...changed].filter(isGiven).map((input) => [input.name, read(input)]));
}

function read(input) {
  if (input.type === "checkbox") return input.checked;
  if (input.type !== "number") return input.value.trim();
  if (Number.isNaN(input.valueAsNumber)) throw new BadOption(`${input.labels[0].textContent.trim()} needs a number.`);
  return input.valueAsNumber;
}

/** Return the field `terms` or `history` from the box of that name, or nothing if the box is empty. */
export function readLines(name) {
  const lines = byId(name).value.split("\n").map((line) => line.trim()).filter(Boolean);
  return lines.length > 0 ? { [name]: lines } : {};
}
