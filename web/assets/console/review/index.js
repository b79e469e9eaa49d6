// The review queue: a list, the chosen result beside it, and keys for both.

import { fill, h } from "../../ui/dom.js";
import { member } from "../api.js";
import { ago, badge, words } from "../format.js";
import { action, empty, heading, region } from "../parts/states.js";
import { confidence, detail } from "./detail.js";

/** @typedef {import("../api.js").Row} Row */

const EMPTY_QUEUE_POLL_MS = 20_000;

/** @type {import("../pages/index.js").Screen} */
export const review = {
  title: "Review queue",
  icon: "inbox",
  realm: "member",
  draw(query, leaving) {
    const escalated = query.get("status") === "escalated";
    const tenant = query.get("in");
    const chooser = h("div", { class: "tenant-chooser", hidden: true });
    /** @type {Row[] | undefined} */
    let tenants;
    /** @param {string | null} cursor @returns {Promise<import("../api.js").Page>} */
    async function load(cursor) {
      const filter = { status: escalated && "escalated", cursor, scope: !tenant && "all" };
      const page = await member("GET", "/api/hitl/queue", { query: filter, tenant });
      if (!tenants) {
        const all = tenant ? await member("GET", "/api/hitl/queue", { query: { scope: "all", limit: 1 } }) : page;
        tenants = /** @type {Row[]} */ (all.tenants);
        if (tenant && !tenants.some(({ id }) => id === tenant)) tenants.push({ id: tenant });
        chooser.hidden = tenants.length < 2;
        if (!chooser.hidden) fill(chooser, tenantSelect(tenants, tenant, escalated));
      }
      for (const item of page.items) {
        if (tenant) item.tenant_id = tenant;
        else if (tenants.length > 1) item.tenant_label = item.tenant_name ?? item.tenant_id;
      }
      return page;
    }
    let idle = false;
    const body = region(async () => {
      idle = false;
      const first = await load(null);
      idle = first.items.length === 0;
      if (!idle) return queue(first, load, () => body.reload());
      return empty(
        "inbox",
        "All clear",
        escalated ? "Nothing has been escalated." : "Nothing is waiting. New results show up here by themselves.",
      );
    });
    const poll = setInterval(() => idle && !document.hidden && body.reload(), EMPTY_QUEUE_POLL_MS);
    leaving.addEventListener("abort", () => clearInterval(poll));
    addEventListener("keydown", (event) => press(event, body.element), { signal: leaving });

    const tabs = h(
      "nav",
      { class: "tabs", "aria-label": "Queues" },
      h("a", { href: queueAddress(false, tenant), "aria-current": !escalated && "page" }, "Pending"),
      h("a", { href: queueAddress(true, tenant), "aria-current": escalated && "page" }, "Escalated"),
    );
    const tools = [chooser, tabs, action("Refresh", "", body.reload)];
    return [heading(this.title, "Results that need a person, oldest first.", tools), body.element];
  },
};

/** @param {boolean} escalated @param {string | null} tenant */
function queueAddress(escalated, tenant) {
  const query = new URLSearchParams(escalated ? { status: "escalated" } : {});
  if (tenant) query.set("in", tenant);
  return query.size ? `#/review?${query}` : "#/review";
}

/** @param {Row[]} tenants @param {string | null} chosen @param {boolean} escalated */
function tenantSelect(tenants, chosen, escalated) {
  const options = tenants
    .map(({ id, name }) => h("option", { value: id }, name ?? id))
    .sort((one, other) => one.text.localeCompare(other.text));
  const select = h("select", { "aria-label": "Tenant" }, h("option", { value: "" }, "All tenants"), options);
  select.value = chosen ?? "";
  select.addEventListener("change", () => (location.hash = queueAddress(escalated, select.value)));
  return select;
}

/** A key clicks the button that names it. One that is held down decides once. @param {KeyboardEvent} event @param {Element} within */
function press(event, within) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat || document.querySelector("dialog[open]")) return;
  // Typing a tenant's name must decide nothing.
  if (event.target instanceof HTMLSelectElement) return;
  const button = [...within.querySelectorAll("button")].find((one) => one.ariaKeyShortcuts === event.key.toUpperCase());
  if (!button) return;
  event.preventDefault();
  button.click();
}

/**
 * @param {import("../api.js").Page} first
 * @param {(cursor: string | null) => Promise<import("../api.js").Page>} load @param {() => void} reload
 */
function queue({ items, next_cursor: cursor, total = items.length }, load, reload) {
  const [list, count, pane] = [h("div", { class: "items" }), h("strong"), h("div")];
  const more = action("Show more", "quiet", async () => {
    const page = await load(cursor);
    items.push(...page.items);
    cursor = page.next_cursor;
    drawList();
  });
  let chosen = items[0];

  function drawList() {
    const hadFocus = list.contains(document.activeElement);
    const rows = items.map((item) => row(item, item === chosen, () => choose(item)));
    fill(list, rows, cursor && more);
    count.textContent = `${Math.max(total, items.length)} waiting`;
    const current = rows[items.indexOf(chosen)];
    if (hadFocus) current.focus({ preventScroll: true });
    current.scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  /** @param {Row | undefined} item */
  function choose(item) {
    if (!item) return;
    chosen = item;
    drawList();
    fill(pane, region(() => detail(item, () => remove(item))).element);
  }

  /** @param {Row} item */
  function remove(item) {
    const index = items.indexOf(item);
    if (index < 0) return;
    items.splice(index, 1);
    total--;
    if (items.length === 0) reload();
    else if (item === chosen) choose(items[index] ?? items[index - 1]);
    else drawList();
  }

  /** @param {string} label @param {string} key @param {number} by */
  const step = (label, key, by) =>
    h(
      "button",
      { class: "quiet", "aria-keyshortcuts": key, onclick: () => choose(items[items.indexOf(chosen) + by]) },
      label,
      h("kbd", { "aria-hidden": "true" }, key),
    );
  const head = h(
    "header",
    { class: "row apart" },
    count,
    h("div", {}, step("Previous", "K", -1), step("Next", "J", 1)),
  );
  choose(chosen);
  return h("div", { class: "queue" }, h("section", { class: "card" }, head, list), pane);
}

/** @param {Row} item @param {boolean} current @param {() => void} onclick */
function row(item, current, onclick) {
  const kind = item.artifact_type !== "text" && badge(words(item.artifact_type), "info");
  const topics = item.sensitive_topics_detected.map((/** @type {string} */ topic) => badge(words(topic), "warn"));
  return h(
    "button",
    { class: "item", "aria-current": current && "true", onclick },
    h("span", { class: "byline" }, h("strong", {}, item.agent_id), ago(item.created_at)),
    item.tenant_label && h("span", { class: "byline muted" }, h("strong", {}, item.tenant_label)),
    h("span", { class: "preview" }, item.artifact_preview.replace(/\s*\n\s*/g, " · ") || "No text"),
    h("span", { class: "badges" }, badge(confidence(item)), kind, topics),
  );
}
