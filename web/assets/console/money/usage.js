// Usage, filtered and grouped. The filter is in the page's address, under the API's own names.

import { download, h } from "../../ui/dom.js";
import { admin, ADMIN_PREFIX, sendAs } from "../api.js";
import { muted, number } from "../format.js";
import { panel, stats } from "../parts/figures.js";
import { icon } from "../parts/icons.js";
import { action, empty, heading, region } from "../parts/states.js";
import { pagedTable } from "../parts/table.js";
import { costOf, descending, dollars, money, units } from "./amount.js";
import { keyAddress, usageAddress } from "./callers.js";
import { spendChart } from "./chart.js";
import { longDay } from "./days.js";
import { filterForm, loadNames, readFilter } from "./usage-filter.js";

/** @typedef {import("../api.js").Row} Row */
/** @typedef {import("./usage-filter.js").Names} Names */

const PAGE_ROWS = 100;

/** @type {import("../pages/index.js").Screen} */
export const usage = {
  title: "Usage",
  icon: "bars",
  realm: "admin",
  role: "viewer",
  draw(query) {
    const filter = readFilter(query);
    // The results are a region of their own, so that a refused filter can be corrected.
    const body = region(async () => {
      const names = loadNames();
      const results = region(() => report(filter, names));
      return [await filterForm(filter, await names, query.size > 0, results.reload), results.element];
    });
    const button = action([icon("download"), "Export CSV"], "", () => exportCsv(filter));
    return [heading(this.title, "Calls to models and priced routes, by UTC day.", button), body.element];
  },
};

/** @param {Record<string, string>} filter @param {Promise<Names>} loadingNames */
async function report(filter, loadingNames) {
  const [grouped, daily, names] = await Promise.all([
    admin("GET", "/usage", { query: filter }),
    admin("GET", "/usage", { query: { ...filter, group_by: "day,model" } }),
    loadingNames,
  ]);
  /** @type {Row[]} */
  const lines = grouped.items;
  const days = `from ${longDay(grouped.from)} to ${longDay(grouped.to)}`;
  if (daily.items.length === 0) return empty("bars", "No usage", `No priced call ${days} matches.`);

  const total = (/** @type {(line: Row) => number} */ of) => number(lines.reduce((sum, line) => sum + of(line), 0));
  const figures = stats([
    ["Cost", money(costOf(lines))],
    ["Calls", total((line) => line.calls)],
    ["Input tokens", total(inputTokens)],
    ["Output tokens", total((line) => line.output_tokens)],
  ]);
  lines.sort(
    (one, other) => (other.day ?? "").localeCompare(one.day ?? "") || descending(units(one.cost), units(other.cost)),
  );
  const list = await pagedTable(async (cursor) => pageOf(lines, Number(cursor)), {
    columns: { ...groupColumns(lines[0] ?? {}, filter, names), ...SUMS },
    nothing: null,
  });
  return [
    figures,
    panel("Daily spend", spendChart(daily.items, daily.from, daily.to)),
    h("div", { class: "stack sums" }, list),
  ];
}

/** @param {Row[]} lines @param {number} start */
function pageOf(lines, start) {
  const end = start + PAGE_ROWS;
  return { items: lines.slice(start, end), next_cursor: end < lines.length ? String(end) : null };
}

/** With the cache's, which the export has apart. @param {Row} line @returns {number} */
function inputTokens(line) {
  return line.input_tokens + line.cache_read_tokens + line.cache_write_tokens;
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
};

/** @param {Row} sample A line, which has the groups. @param {Record<string, string>} filter @param {Names} names */
function groupColumns(sample, filter, names) {
  /** @param {Record<string, string>} more @param {string} text */
  const narrowing = (more, text) =>
    h("a", { class: "plain", href: usageAddress({ ...filter, ...more }), title: "Show only these" }, text);
  /** @type {import("../parts/table.js").Columns} */
  const columns = {};
  if ("day" in sample) columns.Day = ({ day }) => narrowing({ from: day, to: day }, longDay(day));
  if ("caller" in sample) {
    columns.Caller = ({ caller }) => {
      const key = names.key(caller);
      return key
        ? h("a", { href: keyAddress(key.id) }, names.caller(caller))
        : narrowing({ caller }, names.caller(caller));
    };
  }
  if ("tenant_id" in sample) {
    columns.Tenant = ({ tenant_id }) => (tenant_id ? narrowing({ tenant_id }, names.tenant(tenant_id)) : muted("None"));
  }
  if ("model" in sample) columns.Model = ({ model }) => narrowing({ model }, model);
  return Object.keys(columns).length > 0 ? columns : { Group: () => "Total" };
}

/** @param {Record<string, string>} filter */
async function exportCsv(filter) {
  const response = await sendAs("admin", "GET", `${ADMIN_PREFIX}/usage`, { query: { ...filter, format: "csv" } });
  download(await response.blob(), "usage.csv");
}
