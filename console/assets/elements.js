// Builders of elements. A child that is a string becomes a text node, so no name
// or query from the database is ever parsed as markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "style") Object.entries(value).forEach(([property, v]) => element.style.setProperty(property, v));
    else element.setAttribute(name, value);
  }
  element.append(...children.flat().filter((child) => child != null));
  return element;
}

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const empty = (text) => html("p", { class: "empty" }, text);

export const quiet = (text) => html("span", { class: "quiet" }, text);

export const foot = (text) => html("p", { class: "quiet foot" }, text);

export const name = (text) => html("span", { class: "name", title: text }, text);

export const state = (tone, text) => html("span", { class: `state ${tone}` }, text);

// colour is the style of the n'th series, from 0 to 15.
export const colour = (n) => ({ "--series": `var(--series-${n})` });

export const key = (n, ...label) => html("span", { class: "key", style: colour(n) }, ...label);

export function gauge(share, label, style = {}) {
  const filled = html("span", { style: { width: `${Math.min(share || 0, 1) * 100}%`, ...style } });
  return html("span", { class: "gauge" }, html("span", { class: "track", "aria-hidden": true }, filled), label);
}

// table takes its columns as [heading, cell of a row, "number" if it is one].
export function table(columns, rows) {
  const headings = columns.map(([heading, , kind = ""]) => html("th", { scope: "col", class: kind }, heading));
  const cells = (row) => columns.map(([heading, cell, kind = ""]) => html("td", { class: kind, "data-heading": heading }, cell(row)));
  return html("table", { class: "list" },
    html("thead", {}, html("tr", {}, headings)),
    html("tbody", {}, rows.map((row) => html("tr", {}, cells(row)))));
}
