// What each key or tenant has spent this month.

import { h } from "../../ui/dom.js";
import { admin } from "../api.js";
import { money, units } from "./amount.js";
import { firstOfMonth } from "./days.js";

/** @typedef {import("../api.js").Row} Row */

/** @param {"caller" | "tenant"} group @param {(row: Row) => string} idOf @param {Row} [filter] */
export async function monthSpend(group, idOf, filter) {
  /** @type {{ items: Row[] }} */
  const { items } = await admin("GET", "/usage", { query: { ...filter, group_by: group, from: firstOfMonth() } });
  const lines = new Map(items.map((line) => [line.caller ?? line.tenant_id, line]));
  const lineOf = (/** @type {Row} */ row) => lines.get(idOf(row)) ?? { cost: "0", charge: "0" };
  return {
    of: (/** @type {Row} */ row) => units(lineOf(row).cost),
    cell: (/** @type {Row} */ row) => costAndCharge(lineOf(row)),
  };
}

/** The charge is shown where a markup or a refund sets it apart. @param {Row} line */
function costAndCharge({ cost, charge }) {
  const note = units(charge) !== units(cost) && h("p", { class: "hint muted" }, money(units(charge)), " charged");
  return [money(units(cost)), note];
}
