// Amounts of money. The gate spells them as exact decimals, so no float ever holds one here.

import { h } from "../../ui/dom.js";

const PLACES = 12;

/** In the gate's smallest unit, 10⁻¹² of a dollar. @param {string} text */
export function units(text) {
  const [whole, fraction = ""] = text.split(".");
  return BigInt(whole + fraction.padEnd(PLACES, "0").slice(0, PLACES));
}

/** @param {import("../api.js").Row[]} lines Of usage. */
export function costOf(lines) {
  return lines.reduce((sum, line) => sum + units(line.cost), 0n);
}

/** With every digit, and at least the cents. @param {bigint} value */
export function exactDollars(value) {
  const digits = String(value).padStart(PLACES + 1, "0");
  const fraction = digits.slice(-PLACES).replace(/0+$/, "").padEnd(2, "0");
  return `$${BigInt(digits.slice(0, -PLACES)).toLocaleString("en")}.${fraction}`;
}

/**
 * To the cent, or to two digits if those say more, so that only nothing is $0.00.
 * @param {bigint} value @param {"nearest" | "down"} [rounding] What is left is never shown as more than it is.
 */
export function dollars(value, rounding = "nearest") {
  const step = 10n ** BigInt(Math.max(0, Math.min(PLACES - 2, String(value).length - 2)));
  return exactDollars(((value + (rounding === "down" ? 0n : step / 2n)) / step) * step);
}

/** Rounded, with every digit on hover. @param {bigint} value @param {"nearest" | "down"} [rounding] */
export function money(value, rounding) {
  return h("span", { class: "money", title: exactDollars(value) }, dollars(value, rounding));
}

/** From 0 to 1, for the length of a bar. @param {bigint} part @param {bigint} whole */
export function share(part, whole) {
  return part >= whole ? 1 : Number(part) / Number(whole);
}

/** The largest first, for sorting. @param {bigint} one @param {bigint} other */
export function descending(one, other) {
  return Number(other > one) - Number(other < one);
}

/**
 * A field whose value stays the text that was typed.
 * @param {string} name @param {string} label @param {string} [placeholder] @returns {import("../parts/field.js").Field}
 */
export function amountField(name, label, placeholder) {
  const pattern = `\\s*[0-9]{1,15}(\\.[0-9]{1,${PLACES}})?\\s*`;
  return { name, label, attributes: { inputmode: "decimal", pattern, placeholder, title: "A number, such as 12.50" } };
}
