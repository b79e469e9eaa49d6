// One agent of a tenant. The gate keeps no list of agents, so they are looked up by id.

import { h } from "../../ui/dom.js";
import { member } from "../api.js";
import { badge, facts, muted } from "../format.js";
import { ask } from "../parts/dialog.js";
import { applyFilter } from "../parts/filter.js";
import { form } from "../parts/form.js";
import { action, empty, heading, region, toast } from "../parts/states.js";
import { isReviewer } from "../session.js";

/** @typedef {import("../api.js").Row} Row */

/** The gate's own. Any other is a reviewer's words. */
const REASONS = new Map([
  ["low_engagement", "Its engagement was too low."],
  ["failed_transfers", "Too many of its transfers failed."],
  ["paused_by_reviewer", "A reviewer paused it."],
]);

/** @param {string} id @param {string | null} [tenant] */
export function agentAddress(id, tenant) {
  return `#/agents?${new URLSearchParams(tenant ? { id, in: tenant } : { id })}`;
}

/** @type {import("../pages/index.js").Screen} */
export const agents = {
  title: "Agents",
  icon: "pause",
  realm: "member",
  draw(query) {
    const body = region(() => content(query.get("id"), query.get("in")));
    const summary = "A paused agent can submit no result, take from no meter and make no transfer.";
    return [heading(this.title, summary), body.element];
  },
};

/** @param {string | null} id @param {string | null} asked The tenant. */
async function content(id, asked) {
  /** @type {Record<string, Row[]>} */
  const { tenants, items } = await member("GET", "/api/hitl/queue", { query: { scope: "all", limit: 200 } });
  // An id means another agent in each tenant, so a reviewer of several must choose.
  const tenant = asked
    ? (tenants.find((one) => one.id === asked) ?? { id: asked })
    : tenants.length === 1 && tenants[0];
  const isSeen = items.some((item) => item.agent_id === id && tenant && item.tenant_id === tenant.id);
  /** @type {ReturnType<typeof region>} */
  const result = region(async () =>
    id && tenant
      ? standing(id, tenant, isSeen, () => result.reload())
      : empty("search", "Look up an agent", "Type its id, or follow its link from a result in the review queue."),
  );
  const search = form({
    fields: [
      {
        name: "in",
        label: "Tenant",
        type: "one",
        options: tenants.map((one) => [one.id, one.name ?? one.id]),
        required: true,
        when: () => tenants.length > 1,
      },
      { name: "id", label: "Agent ID", required: true, attributes: { autocapitalize: "none" } },
    ],
    values: { id, in: asked ?? undefined },
    label: "Look up",
    submit: (values) => applyFilter("agents", values, result.reload),
  });
  return [h("div", { class: "inline" }, search), result.element];
}

/** @param {string} id @param {Row} place Its tenant. @param {boolean} isSeen A result of its is waiting. @param {() => void} reload */
async function standing(id, { id: tenant, name }, isSeen, reload) {
  const tenantName = name ?? tenant;
  const path = `/api/v1/moderation/agents/${encodeURIComponent(id)}`;
  const { paused, reason, reference_image: image } = await member("GET", path, { tenant });
  /** @param {string} verb @param {string} ending @param {object} [body] */
  async function change(verb, ending, body) {
    await member("POST", `${path}/${ending}`, { body, tenant });
    toast(`${verb} ${id} in ${tenantName}.`);
    reload();
  }
  const pause = () =>
    ask(`Pause ${id} in ${tenantName}?`, {
      text: "It stays paused until a reviewer resumes it.",
      fields: [{ name: "reason", label: "Reason", attributes: { maxlength: 500 } }],
      label: "Pause",
      destructive: true,
      submit: (body) => change("Paused", "pause", body),
    });
  const button = paused
    ? action("Resume", "primary", () => change("Resumed", "resume"))
    : action("Pause", "danger", pause);
  const isKnown = isSeen || paused || image;
  const title = h(
    "div",
    { class: "row" },
    h("h2", { class: "address" }, id),
    paused ? badge("Paused", "bad") : badge("Not paused", isKnown ? "good" : ""),
  );
  return h(
    "section",
    { class: "card padded stack" },
    h("div", { class: "row apart" }, title, isReviewer() ? button : muted("Only a reviewer can pause or resume it.")),
    !isKnown &&
      h(
        "p",
        { class: "notice warn" },
        "No waiting result is from this agent, and the gate keeps no list of agents. Check the id and the tenant: a mistyped one looks the same.",
      ),
    facts([
      ["Tenant", tenantName],
      ["Why", paused && (REASONS.get(reason) ?? reason)],
      ["Reference image", image ? "Set" : muted("None")],
    ]),
  );
}
