// Building the page. Strings only ever become text nodes, so nothing that a user or a model says is markup.

export const byId = (id) => document.getElementById(id);

/** Make an element from `tag.class.class`. Children that are false, null or empty are left out. */
export function element(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  node.append(...children.flat().filter(Boolean));
  return node;
}

/** Give the style sheet a number from 0 to 1 to draw, as the variable `--share`. */
export function withShare(node, share) {
  node.style.setProperty("--share", Math.min(Math.max(share, 0), 1).toFixed(3));
  return node;
}

/** Columns are [heading, class] pairs; rows are lists of cell contents. */
export function table(columns, rows) {
  const row = (tag, cells) =>
    element("tr", cells.map((cell, index) => element(`${tag}.${columns[index][1]}`, cell)));
  const head = element("thead", row("th", columns.map(([heading]) => heading)));
  return element("table", head, element("tbody", rows.map((cells) => row("td", cells))));
}

export const spell = (token) => (token === " " ? "␣" : token);

export const fixed = (number, digits = 2) =>
  (Math.abs(number) < 1e7 ? number.toFixed(digits) : number.toExponential(digits)).replace("-", "−");

export function percent(share) {
  if (share < 0.001) return "<0.1%";
  return `${(100 * share).toFixed(share < 0.0995 ? 1 : 0)}%`;
}

/** Say so when only the start of a long result is drawn. */
export const cutNote = (shown, total, noun) =>
  total > shown && element("p.hint", `Showing the first ${shown} of ${total} ${noun}.`);
