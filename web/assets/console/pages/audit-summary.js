// What an audit record says happened, in a few words. Its details have the rest.

import { words } from "../format.js";
import { exactDollars, units } from "../money/amount.js";

/** @typedef {import("../api.js").Row} Row */

/** @type {Record<string, string>} */
const DECIDED = {
  approve: "Approved",
  edit: "Edited and approved",
  request_edit: "Asked for an edit of",
  escalate: "Escalated",
  reject: "Rejected",
};

/** The fields that name what a record is about, the best first. */
const SUBJECTS = ["name", "email", "cidr", "ip", "agent_id", "model", "meter", "path"];

/** @param {Row} record @param {(id: string) => string} nameOf Of a key, a user or a tenant. */
export function summary({ action, payload }, nameOf) {
  const amount = (/** @type {string} */ field) => exactDollars(units(String(payload[field])));
  const budget = () => `${payload.budget} of ${nameOf(payload.subject)}`;
  if (action === "result.decide") {
    return `${DECIDED[payload.decision] ?? words(payload.decision)} a result of ${payload.agent_id}`;
  }
  if (action === "call.refund") return `Refunded ${amount("charge")} to ${nameOf(payload.caller)}`;
  if (action === "budget.adjust") return `Adjusted ${budget()} by ${amount("amount")}`;
  if (action === "budget.update")
    return payload.max == null ? `Reset the max of ${budget()}` : `Set ${budget()} to ${amount("max")}`;
  if (action.startsWith("budget.")) return budget();
  if (action === "switches.update") {
    const changes = Object.entries(payload).filter(([, value]) => value !== null);
    return changes.map(([name, value]) => `${words(name)}: ${[value].flat().join(", ") || "none"}`).join(". ");
  }
  const named = SUBJECTS.map((field) => payload[field]).find((value) => typeof value === "string");
  if (named) return named;
  if (action.startsWith("token.")) return nameOf(`token:${payload.id}`);
  return action.startsWith("tenant.") ? nameOf(payload.id) : undefined;
}
