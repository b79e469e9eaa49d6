// Values as people read them.

import { h } from "../ui/dom.js";

/** @type {[Intl.RelativeTimeFormatUnit, number][]} */
const UNITS = [
  ["day", 86_400],
  ["hour", 3600],
  ["minute", 60],
];
const relative = new Intl.RelativeTimeFormat("en");
const absolute = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

/**
 * Shows the full text on hover, and in place of the short one after a tap or a Tab.
 * @param {HTMLElement} element It has the short text. @param {string} full
 */
export function expandable(element, full) {
  const short = element.textContent;
  element.title = full;
  if (short === full) return element;
  element.tabIndex = 0;
  element.addEventListener("focus", () => (element.textContent = full));
  element.addEventListener("blur", () => (element.textContent = short));
  return element;
}

/** Such as "3 hours ago". @param {string} time */
export function ago(time) {
  const seconds = (Date.parse(time) - Date.now()) / 1000;
  const unit = UNITS.find(([, size]) => Math.abs(seconds) >= size);
  const soon = seconds > 5 ? "in under a minute" : "just now";
  const text = unit ? relative.format(Math.round(seconds / unit[1]), unit[0]) : soon;
  return h("time", { datetime: time }, text);
}

/** The same, which expands to the exact time. @param {string | null | undefined} time @param {string} [otherwise] */
export function when(time, otherwise = "Never") {
  return time ? expandable(ago(time), absolute.format(new Date(time))) : muted(otherwise);
}

/** @param {string} time */
export function exactly(time) {
  return h("time", { datetime: time, title: time }, absolute.format(new Date(time)));
}

/** @param {string | null | undefined} time */
export function isPast(time) {
  return Date.parse(time ?? "") <= Date.now();
}

/** @param {number} value */
export function number(value) {
  return value.toLocaleString("en", { maximumFractionDigits: 2 });
}

/** "1 call" or "2 calls". @param {number} count @param {string} noun */
export function counted(count, noun) {
  return `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** `brute_force` is "Brute force". @param {string} name */
export function words(name) {
  return name.replaceAll("_", " ").replace(/^./, (letter) => letter.toUpperCase());
}

/** @param {string} text */
export function muted(text) {
  return h("span", { class: "muted" }, text);
}

/** @param {string | number} text */
export function code(text) {
  return h("code", {}, text);
}

/** @param {string} text @param {"good" | "warn" | "bad" | "info" | ""} [tone] */
export function badge(text, tone = "") {
  return h("span", { class: `badge ${tone}` }, text);
}

/** @param {string[]} texts @param {Parameters<typeof badge>[1]} [tone] */
export function badges(texts, tone) {
  return h(
    "div",
    { class: "badges" },
    texts.map((text) => badge(text, tone)),
  );
}

/** A name, with a quieter line under it. @param {import("../ui/dom.js").Leaf} name @param {import("../ui/dom.js").Leaf} [note] */
export function titled(name, note) {
  return h("div", { class: "titled" }, h("strong", {}, name), note && h("span", { class: "muted" }, note));
}

/** A badge, with its reason under it. @param {HTMLElement} status @param {import("../ui/dom.js").Child} reason */
export function explained(status, reason) {
  return h("span", { class: "explained" }, status, " ", h("span", { class: "hint muted" }, reason));
}

/** @param {[string, import("../ui/dom.js").Child][]} pairs Those without a value are left out. */
export function facts(pairs) {
  const known = pairs.filter(([, value]) => value != null && value !== false && value !== "");
  return h(
    "dl",
    { class: "facts" },
    known.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value))),
  );
}

/** @param {unknown} value */
export function json(value) {
  return h("pre", {}, JSON.stringify(value, null, 2));
}
