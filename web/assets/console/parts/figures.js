// The pieces of a page of numbers.

import { h } from "../../ui/dom.js";

/** @typedef {import("../../ui/dom.js").Child} Child */

/** A row of large numbers. @param {[string, Child][]} pairs */
export function stats(pairs) {
  const cards = pairs.map(([name, value]) => h("div", { class: "card" }, h("dt", {}, name), h("dd", {}, value)));
  return h("dl", { class: "stats" }, cards);
}

/** @param {string} title @param {Child} content @param {Child} [aside] Beside the title. */
export function panel(title, content, aside) {
  const head = h("div", { class: "row apart" }, h("h2", {}, title), h("div", { class: "row muted" }, aside));
  return h("section", { class: "card padded stack panel", "aria-label": title }, head, content);
}

/**
 * A list item that shows how full something is.
 * @param {{ name: string, terms: Child, aside?: Child, used: number, tone?: "bad", left: Child, right: Child, more?: Child }} parts
 *   `used` is from 0 to 1. `left`, `right` and `more` go under the bar.
 */
export function gauge({ name, terms, aside, used, tone: given, left, right, more }) {
  const tone = given ?? (used >= 1 ? "bad" : used >= 0.8 ? "warn" : "");
  return h(
    "li",
    { class: "gauge" },
    h("div", { class: "row apart" }, h("strong", {}, name), h("div", { class: "row" }, aside)),
    h("p", { class: "hint muted" }, terms),
    h("progress", { class: tone, value: used, "aria-label": `Used of ${name}` }),
    h("div", { class: "row apart" }, h("span", {}, left), h("span", { class: "hint muted" }, right)),
    more && h("p", { class: "hint muted" }, more),
  );
}
