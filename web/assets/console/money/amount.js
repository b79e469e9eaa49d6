// Amounts of money. The gate spells them as exact decimals, so no float ever holds one here.

import { h } from "../../ui/dom.js";
import { expandable } from "../format.js";

const PLACES = 12;

/** In the gate's smallest unit, 10⁻¹² of a dollar. @param {string} text */
export function units(text) {
  const [whole, fraction = ""] = text.split(".");
  return BigInt(whole + fraction.padEnd(PLACES, "0").slice(0, PLACES));
}

/** @param {import("../api.js").Row[]} lines Of usage, or receipts. @param {"cost" | "charge"} [field] */
export function costOf(lines, field = "cost") {
  return lines.reduce((sum, line) => sum + units(line[field]), 0n);
}

/** What a member pays for a cost, rounded up. @param {bigint} cost @param {string} [markup] */
export function withMarkup(cost, markup = "0") {
  const one = units("1");
  return (cost * (one + units(markup)) + one - 1n) / one;
}

/** With every digit, and at least the cents. @param {bigint} value @returns {string} */
export function exactDollars(value) {
  if (value < 0n) return `-${exactDollars(-value)}`;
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

/** Rounded, and it expands to every digit. @param {bigint} value @param {"nearest" | "down"} [rounding] */
export function money(value, rounding) {
  return expandable(h("span", { class: "money" }, dollars(value, rounding)), exactDollars(value));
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
 * A field whose value stays text. It takes `$0.05` and `.05` too.
 * @param {string} name @param {string} label @param {{ placeholder?: string, signed?: boolean }} [options]
 * @returns {import("../parts/field.js").Field}
 */
export function amountField(name, label, { placeholder, signed = false } = {}) {
  return {
    name,
    label,
    // A phone's keypad for decimals has no minus.
    attributes: { inputmode: !signed && "decimal", placeholder },
    tidy: (text) =>
      text
        .replace(/^\+?(-?)\$?\s*/, "$1")
        .replace(/(?<=^-?)\./, "0.")
        .replace(/(\d)\.$/, "$1"),
    check(text) {
      if (text.includes(","))
        return "has a comma. Use a point for decimals and nothing between thousands, as in 1200.05";
      if (text.startsWith("-") && !signed) return "must not be negative";
      return !isAmount(text.replace(/^-/, "")) && `must be a number with at most ${PLACES} decimals, such as 12.50`;
    },
  };
}

/** @param {string} text */
export function isAmount(text) {
  return new RegExp(`^\\d{1,15}(\\.\\d{1,${PLACES}})?$`).test(text);
}
