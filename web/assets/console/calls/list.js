// The receipts of calls, newest first. The filter is in the page's address, under the API's own names.

import { download, h } from "../../ui/dom.js";
import { admin, everything, exported } from "../api.js";
import { exactly, explained, titled } from "../format.js";
import { money, units } from "../money/amount.js";
import { callsAddress } from "../money/callers.js";
import { NAMES } from "../money/usage-filter.js";
import { options } from "../pages/shared.js";
import { applyFilter, firstOf, idOfNamed, TIME_SPAN, withoutKeys } from "../parts/filter.js";
import { form } from "../parts/form.js";
import { icon } from "../parts/icons.js";
import { action, empty, heading, region } from "../parts/states.js";
import { pagedTable } from "../parts/table.js";
import { hasRole } from "../session.js";
import { callAddress } from "./detail.js";
import { refundOutage } from "./outage.js";
import { outcome, OUTCOMES, tokens } from "./outcome.js";
import { refusedNow } from "./refused.js";

/** @typedef {import("../api.js").Row} Row */
/** @typedef {import("../parts/field.js").Field} Field */

const FILTERS = ["caller", "tenant_id", "model", "outcome", "session", "end_user", "from", "to"];

/** @type {import("../pages/index.js").Screen} */
export const calls = {
  title: "Calls",
  icon: "receipt",
  realm: "admin",
  role: "viewer",
  draw(query) {
    const filter = Object.fromEntries([...query].filter(([name]) => FILTERS.includes(name)));
    /** @type {() => Row} */
    let shown = () => filter;
    const offer = admin("GET", "/offer");
    const results = region(() => receipts(filter));
    /** @type {ReturnType<typeof region>} */
    const refusals = region(() => refusedNow(() => refusals.reload()));
    refusals.element.classList.add("optional");
    const filters = region(async () => {
      const [offered, tenants] = await Promise.all([offer, hasRole("admin") ? everything("/tenants") : undefined]);
      const element = form({
        fields: fields(filter, priced(offered), tenants),
        values: filter,
        label: "Apply",
        buttons: query.size > 0 && h("a", { class: "button", href: "#/calls" }, "Clear"),
        submit: async (values) => applyFilter("calls", await withCallerId(values), results.reload),
      });
      shown = element.current;
      return h("div", { class: "card padded filters calls-filter" }, element);
    });
    const tools = [
      hasRole("admin") &&
        action("Refund an outage", "", async () => refundOutage(priced(await offer), shown(), results.reload)),
      action([icon("download"), "Export CSV"], "", async () => exportCsv(withoutKeys(await withCallerId(shown())))),
    ];
    const summary = "A receipt for every call to a model or priced route, newest first.";
    return [heading(this.title, summary, tools), byRequestId(), refusals.element, filters.element, results.element];
  },
};

/** @param {import("../keys/reach.js").Offer} offer @returns {string[]} */
function priced({ models, routes }) {
  return [...models, ...routes.filter((route) => route.price)].map(({ name }) => name);
}

function byRequestId() {
  const search = form({
    fields: [
      { name: "id", label: "Request ID", required: true, attributes: { placeholder: "A reply's X-Request-Id" } },
    ],
    label: "Find",
    submit: (values) => applyFilter("call", values, () => {}),
  });
  return h("div", { class: "inline" }, search);
}

/** @param {Row} filter @param {string[]} models @param {Row[]} [tenants] Only an admin may list them. @returns {Field[]} */
function fields(filter, models, tenants) {
  /** What the address names stays a choice, though the gate no longer lists it.
   * @param {string} name @param {string} label @param {[unknown, string][]} known @returns {Field} */
  const choice = (name, label, known) => {
    const isKnown = !filter[name] || known.some(([value]) => value === filter[name]);
    return {
      name,
      label,
      type: "one",
      options: [[null, "Any"], ...known, ...(isKnown ? [] : options([{ id: filter[name], name: filter[name] }]))],
    };
  };
  return [
    { name: "caller", label: "Caller", attributes: { placeholder: tenants ? "A name, e-mail or id" : "token:12" } },
    tenants ? choice("tenant_id", "Tenant", options(tenants)) : { name: "tenant_id", label: "Tenant ID" },
    choice(
      "model",
      "Model",
      models.map((name) => [name, name]),
    ),
    choice(
      "outcome",
      "Outcome",
      Object.entries(OUTCOMES).map(([name, [label]]) => [name, label]),
    ),
    { name: "session", label: "Session" },
    { name: "end_user", label: "End user" },
    ...TIME_SPAN,
  ];
}

/** @param {Row} values */
async function withCallerId(values) {
  return values.caller ? { ...values, caller: await firstOf(await idOfNamed(values, "caller")) } : values;
}

/** @param {Row} filter */
function receipts(filter) {
  /** @param {Row} more @param {string} text */
  const narrowing = (more, text) =>
    h("a", { class: "plain", href: callsAddress({ ...filter, ...more }), title: "Show only these" }, text);
  return pagedTable((cursor) => admin("GET", "/calls", { query: { ...filter, cursor } }), {
    columns: {
      Started: (call) => h("a", { href: callAddress(call.request_id) }, exactly(call.started_at)),
      Caller(call) {
        const more = [call.tenant_name, call.end_user, call.session].filter(Boolean).join(" · ");
        return titled(narrowing({ caller: call.caller }, NAMES.caller(call)), more);
      },
      Model: (call) => titled(narrowing({ model: call.model }, call.model), tokens(call)),
      Outcome: (call) =>
        call.code ? explained(outcome(call), [call.code, call.budget].filter(Boolean).join(": ")) : outcome(call),
      Cost: (call) => money(units(call.cost)),
      Charged: (call) => [money(units(call.charge)), call.refunded_at && h("p", { class: "hint muted" }, "Refunded")],
    },
    nothing: empty("receipt", "No call matches", "A session or an end user must match in full. Old receipts expire."),
  });
}

/** @param {Row} filter */
async function exportCsv(filter) {
  const pages = await exported("/calls", { ...filter, format: "csv" });
  // Each page starts with the line of titles.
  const parts = pages.map((text, index) => (index === 0 ? text : text.slice(text.indexOf("\n") + 1)));
  const days = [
    filter.from && `from-${filter.from.slice(0, 10)}`,
    `to-${(filter.to ?? new Date().toISOString()).slice(0, 10)}`,
  ];
  download(new Blob(parts, { type: "text/csv" }), `calls-${days.filter(Boolean).join("-")}.csv`);
}
