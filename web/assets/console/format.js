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

/** Such as "3 hours ago", with the exact time on hover. @param {string | null | undefined} time @param {string} [otherwise] */
export function when(time, otherwise = "Never") {
  if (!time) return muted(otherwise);
  const seconds = (Date.parse(time) - Date.now()) / 1000;
  const unit = UNITS.find(([, size]) => Math.abs(seconds) >= size);
  const soon = seconds > 5 ? "in under a minute" : "just now";
  const text = unit ? relative.format(Math.round(seconds / unit[1]), unit[0]) : soon;
  return h("time", { datetime: time, title: absolute.format(new Date(time)) }, text);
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
