// The holder's receipts, with the reason for each call that did not go through.

import { outcome, tokens } from "../console/calls/outcome.js";
import { code, exactly, explained, muted, titled } from "../console/format.js";
import { money, units } from "../console/money/amount.js";
import { panel } from "../console/parts/figures.js";
import { region } from "../console/parts/states.js";
import { pagedTable } from "../console/parts/table.js";
import { h } from "../ui/dom.js";
import { read } from "./key.js";

/** @type {import("../console/parts/table.js").Columns} */
const COLUMNS = {
  Call: (call) => titled(exactly(call.started_at), code(call.request_id)),
  Model: (call) => titled(call.model, [tokens(call), call.end_user, call.session].filter(Boolean).join(" · ")),
  Outcome: (call) => (call.detail ? explained(outcome(call), call.detail) : outcome(call)),
  Charged: (call) => [money(units(call.charge)), call.refunded_at && h("p", { class: "hint muted" }, "Refunded")],
};

/** @param {import("../console/api.js").Page} first */
export function recentCalls(first) {
  const only = h("input", { type: "checkbox", onchange: () => list.reload() });
  /** @param {string | null} cursor */
  const load = async (cursor) =>
    cursor || only.checked ? read("/calls", { cursor, outcome: only.checked && "refused" }) : first;
  const list = region(() => pagedTable(load, { columns: COLUMNS, nothing: muted("There are none.") }));
  return panel("Recent calls", list.element, h("label", { class: "check" }, only, "Only refused"));
}
