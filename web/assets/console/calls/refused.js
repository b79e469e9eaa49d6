// The keys, users and tenants that a budget is refusing now, with the means to let them go on.

import { h } from "../../ui/dom.js";
import { admin } from "../api.js";
import { titled, when } from "../format.js";
import { budgetButtons } from "../money/budgets.js";
import { callerName, callsAddress } from "../money/callers.js";
import { loadRefusals, refusalReason } from "../money/refusals.js";
import { panel } from "../parts/figures.js";
import { pagedTable, pageOf } from "../parts/table.js";
import { hasRole } from "../session.js";

/** @typedef {import("../api.js").Row} Row */

/** Nothing if nobody is. @param {() => void} reload */
export async function refusedNow(reload) {
  const refusals = await loadRefusals((await admin("GET", "/budgets")).items);
  if (refusals.length === 0) return null;
  const list = await pagedTable(async (cursor) => pageOf(refusals, cursor), {
    columns: { Who: who, Why: refusalReason, Resets: (refusal) => when(refusal.resets_at) },
    actions: hasRole("admin")
      ? (refusal) => budgetButtons(refusal.budget, refusal, refusal.subject, reload)
      : undefined,
    nothing: null,
  });
  return panel("Being refused", list, "By a budget, right now");
}

/** @param {Row} refusal */
function who({ budget, subject, name }) {
  /** @param {string} text @param {Record<string, string>} filter */
  const link = (text, filter) => h("a", { href: callsAddress({ ...filter, outcome: "refused" }) }, text);
  if (budget.by === "everyone") return titled(link("Everyone", {}));
  if (budget.by === "address") return titled(subject, "An address");
  if (budget.by === "tenant") return titled(link(name ?? subject, { tenant_id: subject }), "A tenant");
  if (budget.by !== "end_user") return titled(link(name ?? callerName(subject), { caller: subject }));
  const [tenant, ...rest] = subject.split(":");
  return titled(link(rest.join(":"), { tenant_id: tenant, end_user: rest.join(":") }), "An end user");
}
