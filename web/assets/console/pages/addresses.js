// One address: its standing, how its scores will decay, and who reported it.

import { h } from "../../ui/dom.js";
import { admin, everything } from "../api.js";
import { badge, code, isPast, muted, number, when, words } from "../format.js";
import { chart, dayName } from "../parts/chart.js";
import { rowTools } from "../parts/collection.js";
import { ask } from "../parts/dialog.js";
import { form } from "../parts/form.js";
import { action, empty, heading, region, toast } from "../parts/states.js";
import { table } from "../parts/table.js";
import { hasRole } from "../session.js";
import { EFFECTS, ENTRY_FIELDS, warnIfWide } from "./entries.js";
import { contains } from "./network.js";
import { nameOf } from "./shared.js";

/** @typedef {import("../api.js").Row} Row */

/** @type {import("./index.js").Screen} */
export const addresses = {
  title: "Address lookup",
  icon: "search",
  realm: "admin",
  role: "viewer",
  draw(query) {
    const ip = query.get("ip");
    const result = region(async () =>
      ip
        ? details(ip, () => result.reload())
        : empty("search", "Look up an address", "See whether it is blocked, why, and for how long."),
    );
    const search = form({
      fields: [
        {
          name: "ip",
          label: "IP address",
          required: true,
          attributes: {
            placeholder: "203.0.113.7",
            pattern: "\\s*[0-9a-fA-F.:]{2,}\\s*",
            title: "One IPv4 or IPv6 address",
          },
        },
      ],
      values: { ip },
      label: "Look up",
      submit: (values) =>
        values.ip === ip ? result.reload() : (location.hash = `/addresses?${new URLSearchParams(values)}`),
    });
    return [
      heading(this.title, "Scores add up from reports, and fade with time."),
      h("div", { class: "inline" }, search),
      result.element,
    ];
  },
};

/** @param {string} ip @param {() => void} reload */
async function details(ip, reload) {
  const [address, categories, reporters] = await Promise.all([
    admin("GET", `/ips/${encodeURIComponent(ip)}`),
    everything("/categories"),
    hasRole("admin") ? everything("/reporters") : [],
  ]);
  /** @param {string} slug */
  const category = (slug) => categories.find((known) => known.slug === slug)?.name ?? slug;
  const series = Object.entries(address.forecast)
    .filter(([, values]) => values[0] > 0)
    .sort(([, one], [, other]) => other[0] - one[0])
    .map(([slug, values]) => ({ name: category(slug), values, threshold: address.thresholds[slug] }));
  const scores = table(
    {
      Category: ({ name }) => h("strong", {}, name),
      Score: ({ values }) => number(values[0]),
      Threshold: ({ threshold }) => threshold ?? muted("None"),
      "Falls below it": fallsBelow,
    },
    series,
  );
  const reports = table(
    {
      Received: (report) => when(report.received_at),
      Category: (report) => category(report.category),
      Reporter: (report) => nameOf(reporters, report.reporter_id),
      Weight: (report) => number(report.weight),
      Metadata: ({ metadata }) => (Object.keys(metadata ?? {}).length ? code(JSON.stringify(metadata)) : muted("None")),
    },
    address.recent_reports,
  );
  const none = h("p", { class: "muted" }, "It has no score, so there is nothing to decay.");
  return [
    h("section", { class: "card padded stack" }, standing(address, reload), series.length ? chart(series) : none),
    await entriesOf(address.ip, reload),
    series.length > 0 && scores.element,
    address.recent_reports.length > 0 &&
      h("section", { class: "stack tight" }, h("h3", {}, "Recent reports"), reports.element),
  ];
}

/** @type {[keyof typeof EFFECTS, string, string][]} */
const LISTS = [
  ["/allowlist", "Allowlist", "Remove"],
  ["/bans", "Ban", "Lift"],
  ["/manual-blocks", "Manual block", "Remove"],
];

/** The entries that overrule its scores. @param {string} ip @param {() => void} reload */
async function entriesOf(ip, reload) {
  const lists = LISTS.map(async ([path, list, verb]) =>
    (await everything(path))
      .filter((entry) => contains(entry.cidr, ip) && !isPast(entry.expires_at))
      .map((entry) => {
        const tools = rowTools(`${path}/${entry.id}`, entry.cidr, entry, reload);
        return { ...entry, list, undo: tools.confirm(verb, EFFECTS[path].removed) };
      }),
  );
  const entries = (await Promise.all(lists)).flat();
  /** @type {import("../parts/table.js").Columns} */
  const columns = {
    Entry: (entry) => h("strong", {}, entry.list),
    Network: (entry) => code(entry.cidr),
    Reason: (entry) => entry.reason ?? `Went on past rate limits, strike ${entry.strike}`,
    Ends: (entry) => when(entry.expires_at),
  };
  return entries.length > 0 && table(columns, entries, hasRole("operator") ? (entry) => entry.undo : undefined).element;
}

/** @param {Row} series */
function fallsBelow({ values, threshold }) {
  if (threshold === undefined) return muted("Does not apply");
  const day = values.findIndex((/** @type {number} */ score) => score < threshold);
  return day === 0 ? muted("Already") : day < 0 ? `After more than ${values.length - 1} days` : dayName(day);
}

/** @param {Row} address @param {() => void} reload */
function standing({ ip, status, blocked, policy }, reload) {
  /** @param {string} verb @param {keyof typeof EFFECTS} path */
  const add = (verb, path) =>
    action(verb, "", () =>
      ask(`${verb} ${ip}`, {
        fields: ENTRY_FIELDS,
        values: { cidr: ip },
        warn: warnIfWide(path),
        label: verb,
        async submit(body) {
          toast(`${verb}ed ${(await admin("POST", path, { body })).cidr}.`);
          reload();
        },
      }),
    );
  const tone = blocked ? "bad" : ["clean", "allowlisted"].includes(status) ? "good" : "warn";
  const verdict = `The gate ${blocked ? "blocks it" : "lets it in"}${policy ? `, under the policy ${policy}` : ""}.`;
  const title = h("div", { class: "row" }, h("h2", { class: "address" }, ip), badge(words(status), tone));
  const buttons = hasRole("operator") &&
    status !== "allowlisted" && [
      add("Allow", "/allowlist"),
      status !== "manually_blocked" && add("Block", "/manual-blocks"),
    ];
  return h(
    "div",
    { class: "row apart" },
    h("div", {}, title, h("p", { class: "muted" }, verdict)),
    h("div", { class: "row" }, buttons),
  );
}
