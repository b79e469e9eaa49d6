// One call's receipt.

import { h } from "../../ui/dom.js";
import { admin, found } from "../api.js";
import { badge, code, exactly, explained, facts, muted, number, when } from "../format.js";
import { exactDollars, units } from "../money/amount.js";
import { callsAddress, keyAddress, keyOf } from "../money/callers.js";
import { NAMES } from "../money/usage-filter.js";
import { tenantAddress } from "../pages/shared.js";
import { ask } from "../parts/dialog.js";
import { panel, stats } from "../parts/figures.js";
import { action, empty, heading, region, toast } from "../parts/states.js";
import { table } from "../parts/table.js";
import { hasRole } from "../session.js";
import { outcome } from "./outcome.js";
import { adjustable, adjustFor, isRefundable, NOT_BILLED, refund } from "./refund.js";

/** @typedef {import("../api.js").Row} Row */

/** @param {string} id */
export function callAddress(id) {
  return `#/call?${new URLSearchParams({ id })}`;
}

/** @type {import("../pages/index.js").Screen} */
export const callDetail = {
  title: "Call",
  icon: "receipt",
  realm: "admin",
  role: "viewer",
  draw(query) {
    /** @type {ReturnType<typeof region>} */
    const body = region(() => content(query.get("id") ?? "", () => body.reload()));
    return [h("a", { class: "back", href: "#/calls" }, "All calls"), body.element];
  },
};

/** @param {string} amount */
const exact = (amount) => exactDollars(units(amount));

/** @param {string} id @param {() => void} reload */
async function content(id, reload) {
  const call = /\w/.test(id) && (await found(admin("GET", `/calls/${encodeURIComponent(id)}`)));
  if (!call) {
    const text = "Its receipt may have expired. Only models and priced routes leave one, and not for every refusal.";
    return empty("search", "No call has this request id", text);
  }
  const buttons = hasRole("admin") && [
    isRefundable(call) && action("Refund", "primary", () => askRefund(call, reload)),
    adjustable(call).length > 0 && action("Adjust its budgets", "primary", () => askAdjustment(call)),
  ];
  return [
    heading(`Call to ${call.model}`, [code(call.request_id), " ", outcome(call)], buttons),
    ...notices(call),
    stats([
      ["Charged", exact(call.charge)],
      ["Cost", exact(call.cost)],
      ["Held", exact(call.held)],
      ["Took", call.duration_ms == null ? muted("Unknown") : `${number(call.duration_ms)} ms`],
    ]),
    panel("Receipt", receipt(call)),
    call.attempts.length > 0 && panel("Attempts", table(ATTEMPTS, call.attempts).element),
    call.budgets.length > 0 && panel("Budgets", table(BUDGETS, call.budgets).element),
  ];
}

/** @param {Row} call */
function notices(call) {
  /** @param {string} tone @param {import("../../ui/dom.js").Child[]} text */
  const notice = (tone, ...text) => h("p", { class: `notice ${tone}` }, ...text);
  const lost = "Its instance was lost, so it was charged its hold. It takes an adjustment in place of a refund.";
  return [
    call.detail && notice("bad", call.detail),
    call.lost && notice("warn", lost),
    call.refunded_at &&
      notice("good", "Refunded ", when(call.refunded_at), call.not_billed ? ", as not billed by the provider." : "."),
  ];
}

/** @param {Row} call */
function receipt(call) {
  const link = (/** @type {string} */ href, /** @type {string} */ text) => h("a", { href }, text);
  const key = hasRole("admin") && keyOf(call.caller);
  const { tenant_id: tenant, session, end_user: user } = call;
  const count = (/** @type {number} */ value) => value > 0 && number(value);
  return facts([
    ["Started", exactly(call.started_at)],
    ["Caller", link(key ? keyAddress(key) : callsAddress({ caller: call.caller }), NAMES.caller(call))],
    [
      "Tenant",
      tenant &&
        link(hasRole("admin") ? tenantAddress(tenant) : callsAddress({ tenant_id: tenant }), NAMES.tenant(call)),
    ],
    ["End user", user && link(callsAddress({ ...(tenant && { tenant_id: tenant }), end_user: user }), user)],
    ["Session", session && link(callsAddress({ session }), session)],
    ["Status", call.status],
    ["Code", call.code && code(call.code)],
    ["Refused by", call.budget],
    ["First byte", call.first_byte_ms != null && `${number(call.first_byte_ms)} ms`],
    ["Input tokens", count(call.input_tokens)],
    ["Read from cache", count(call.cache_read_tokens)],
    ["Written to cache", count(call.cache_write_tokens)],
    ["Output tokens", count(call.output_tokens)],
    ["Searches", count(call.searches)],
    ["Images", count(call.images)],
    ["Trace", call.trace_id && code(call.trace_id)],
  ]);
}

/** @type {import("../parts/table.js").Columns} */
const ATTEMPTS = {
  Model: (attempt) => h("strong", {}, attempt.model),
  Status: (attempt) => attempt.status ?? muted("No reply"),
  "Provider's ID": ({ provider_request_id: id }) => (id ? code(id) : muted("None")),
  Cost: (attempt) => exact(attempt.cost),
};

/** @type {import("../parts/table.js").Columns} */
const BUDGETS = {
  Budget: (budget) => [
    h("strong", {}, budget.name),
    budget.unsettled &&
      h("p", {}, explained(badge("Unsettled", "warn"), "The store failed, so it may still count the hold.")),
  ],
  Subject: (budget) => code(budget.subject),
  "Window ends": (budget) => when(budget.resets_at),
};

/** @param {Row} call @param {() => void} reload */
function askRefund(call, reload) {
  ask(`Refund ${exact(call.charge)} to ${NAMES.caller(call)}?`, {
    text: "It goes back to the caller's own budgets, unless their window has ended. A refund cannot be undone.",
    fields: [NOT_BILLED],
    label: "Refund",
    async submit(values) {
      await refund(call, values.not_billed);
      toast(`Refunded ${exact(call.charge)}.`);
      reload();
    },
  });
}

/** @param {Row} call */
function askAdjustment(call) {
  const names = adjustable(call).map(({ name }) => name);
  ask(`Give ${exact(call.charge)} back to ${NAMES.caller(call)}?`, {
    text: `It is added to ${names.join(" and ")}, once and in this window only. Usage does not change.`,
    label: "Adjust",
    async submit() {
      if (!(await adjustFor(call)))
        throw new Error("Nothing changed: it was given back before, or its window has ended.");
      toast(`Added ${exact(call.charge)} to ${names.join(" and ")}.`);
    },
  });
}
