// A part of the page that shows the answer to one route.

import { asCurl, call, Problem, WARNING } from "./api.js";
import { element } from "./dom.js";

const COPIED_MILLISECONDS = 1500;

export class Panel {
  #path;
  #request = null;
  #pending = null;
  #button;
  #command = element("pre.command");
  #problem = element("p.problem");
  #result = element("div.result");

  constructor(root, path) {
    this.#path = path;
    this.#button = root.querySelector(".copy");
    this.#button.addEventListener("click", () => this.#copy());
    this.#button.disabled = true;
    this.#problem.setAttribute("role", "alert");
    root.querySelector(".heading").after(this.#command);
    const answer = element("div.answer", this.#problem, this.#result);
    root.insertBefore(answer, root.querySelector(":scope > #options"));
  }

  /** Send a request and show what `draw` makes of the reply. A later call cancels this one. */
  async ask(request, draw) {
    const signal = this.#begin(request);
    try {
      const reply = await call(this.#path, request, signal);
      this.#show([...draw(reply), reply[WARNING] && element("p.hint.warning", reply[WARNING])], "");
    } catch (error) {
      if (error instanceof Problem) this.#show([], error.message);
      else if (!signal.aborted) throw error;
    }
  }

  /** Show a remark in place of an answer. */
  explain(text) {
    this.#begin(null);
    this.#show([element("p.hint", text)], "");
  }

  /** Show what is wrong with the input. */
  refuse(text) {
    this.#begin(null);
    this.#show([], text);
  }

  /** Cancel any request, and mark the answer as outdated until the next one is shown. */
  expectChange() {
    this.#pending?.abort();
    this.#result.setAttribute("aria-busy", "true");
  }

  #begin(request) {
    this.expectChange();
    this.#pending = new AbortController();
    this.#request = request;
    this.#button.disabled = !request;
    this.#command.textContent = "";
    return this.#pending.signal;
  }

  #show(nodes, problem) {
    const wasOpen = this.#result.querySelector("details")?.open;
    const hadFocus = this.#result.contains(document.activeElement);
    this.#problem.textContent = problem;
    this.#result.replaceChildren(...nodes.filter(Boolean));
    this.#result.setAttribute("aria-busy", "false");
    if (wasOpen) this.#result.querySelector("details")?.setAttribute("open", "");
    if (hadFocus) this.#result.querySelector("button, summary")?.focus();
  }

  async #copy() {
    const command = asCurl(this.#path, this.#request);
    this.#command.textContent = command;
    let isCopied = true;
    try {
      await navigator.clipboard.writeText(command);
    } catch {
      // Over plain HTTP, only localhost has the clipboard API.
      getSelection().selectAllChildren(this.#command);
      isCopied = document.execCommand("copy");
    }
    this.#button.textContent = isCopied ? "Copied" : "Selected";
    setTimeout(() => (this.#button.textContent = "Copy as curl"), COPIED_MILLISECONDS);
  }
}
