// Usage, filtered and grouped. The filter is in the page's address, under the API's own names.

import { download, h } from "../../ui/dom.js";
import { admin, exported } from "../api.js";
import { inputTokens } from "../calls/outcome.js";
import { muted, number } from "../format.js";
import { panel, stats } from "../parts/figures.js";
import { withoutKeys } from "../parts/filter.js";
import { icon } from "../parts/icons.js";
import { action, empty, heading, region } from "../parts/states.js";
import { pagedTable, pageOf } from "../parts/table.js";
import { hasRole } from "../session.js";
import { costOf, descending, dollars, money, units } from "./amount.js";
import { keyAddress, keyOf, usageAddress } from "./callers.js";
import { spendChart } from "./chart.js";
import { longDay, longMonth } from "./days.js";
import { filterForm, NAMES, readFilter } from "./usage-filter.js";

/** @typedef {import("../api.js").Row} Row */

/** @type {import("../pages/index.js").Screen} */
export const usage = {
  title: "Usage",
  icon: "bars",
  realm: "admin",
  role: "viewer",
  draw(query) {
    const filter = readFilter(query);
    /** @type {() => Row} */
    let shown = () => filter;
    // The results are a region of their own, so that a refused filter can be corrected.
    const body = region(async () => {
      const results = region(() => report(filter));
      const form = await filterForm(filter, query.size > 0, results.reload);
      shown = form.current;
      return [h("div", { class: "card padded filters usage-filter" }, form), results.element];
    });
    const button = action([icon("download"), "Export CSV"], "", () => exportCsv(withoutKeys(shown())));
    return [heading(this.title, "Calls to models and priced routes, by UTC day.", button), body.element];
  },
};

/** @param {Record<string, string>} filter */
async function report(filter) {
  const [grouped, daily] = await Promise.all([
    admin("GET", "/usage", { query: filter }),
    admin("GET", "/usage", { query: { ...filter, group_by: "day,model" } }),
  ]);
  /** @type {Row[]} */
  const lines = grouped.items;
  const days = `from ${longDay(grouped.from)} to ${longDay(grouped.to)}`;
  if (daily.items.length === 0) return empty("bars", "No usage", `No priced call ${days} matches.`);

  const total = (/** @type {(line: Row) => number} */ of) => number(lines.reduce((sum, line) => sum + of(line), 0));
  const figures = stats([
    ["Cost", money(costOf(lines))],
    ["Charged", money(costOf(lines, "charge"))],
    ["Calls", total((line) => line.calls)],
    ["Tokens", total((line) => inputTokens(line) + line.output_tokens)],
  ]);
  const date = (/** @type {Row} */ line) => line.day ?? line.month ?? "";
  lines.sort((one, other) => date(other).localeCompare(date(one)) || descending(units(one.cost), units(other.cost)));
  const list = await pagedTable(async (cursor) => pageOf(lines, cursor), {
    columns: { ...groupColumns(lines[0] ?? {}, filter), ...SUMS },
    nothing: null,
  });
  return [
    figures,
    panel("Daily spend", spendChart(daily.items, daily.from, daily.to)),
    h("div", { class: "stack sums" }, list),
  ];
}

/** @type {import("../parts/table.js").Columns} */
const SUMS = {
  Calls: (line) => number(line.calls),
  "Input tokens": (line) => number(inputTokens(line)),
  "Output tokens": (line) => number(line.output_tokens),
  Cost({ cost, estimated_cost: estimated }) {
    const title = "Charged at the most that the calls could cost, since the provider reported no usage";
    const note =
      units(estimated) > 0n && h("p", { class: "hint muted", title }, `${dollars(units(estimated))} estimated`);
    return [h("strong", {}, money(units(cost))), note];
  },
  Charged: (line) => money(units(line.charge)),
};

/** @param {Row} sample A line, which has the groups. @param {Record<string, string>} filter */
function groupColumns(sample, filter) {
  /** @param {Record<string, string>} more @param {string} text */
  const narrowing = (more, text) =>
    h("a", { class: "plain", href: usageAddress({ ...filter, ...more }), title: "Show only these" }, text);
  /** @type {import("../parts/table.js").Columns} */
  const columns = {};
  if ("day" in sample) columns.Day = ({ day }) => narrowing({ from: day, to: day }, longDay(day));
  if ("month" in sample) columns.Month = ({ month }) => longMonth(month);
  if ("caller" in sample) {
    columns.Caller = (line) => {
      const key = hasRole("admin") && keyOf(line.caller);
      return key
        ? h("a", { href: keyAddress(key) }, NAMES.caller(line))
        : narrowing({ caller: line.caller }, NAMES.caller(line));
    };
  }
  if ("tenant_id" in sample) {
    columns.Tenant = (line) =>
      line.tenant_id ? narrowing({ tenant_id: line.tenant_id }, NAMES.tenant(line)) : muted("None");
  }
  if ("end_user" in sample) {
    columns["End user"] = ({ end_user }) => (end_user ? narrowing({ end_user }, end_user) : muted("None"));
  }
  if ("model" in sample) columns.Model = ({ model }) => narrowing({ model }, model);
  return Object.keys(columns).length > 0 ? columns : { Group: () => "Total" };
}

/** @param {Row} filter */
async function exportCsv(filter) {
  // The gate fills in a day that was left empty.
  const { from, to } =
    filter.from && filter.to ? filter : await admin("GET", "/usage", { query: { ...filter, group_by: null } });
  const pages = await exported("/usage", { ...filter, from, to, group_by: String(filter.group_by), format: "csv" });
  download(new Blob(pages, { type: "text/csv" }), `usage-${from}-to-${to}.csv`);
}
