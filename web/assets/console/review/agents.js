// One agent of a tenant, by default the reviewer's own. The gate keeps no list of agents, so they are looked up by id.

import { h } from "../../ui/dom.js";
import { member } from "../api.js";
import { badge, facts, muted } from "../format.js";
import { ask } from "../parts/dialog.js";
import { form } from "../parts/form.js";
import { action, empty, heading, region, toast } from "../parts/states.js";
import { isReviewer } from "../session.js";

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
    const id = query.get("id");
    const tenant = query.get("in");
    /** @type {ReturnType<typeof region>} */
    const result = region(async () =>
      id
        ? standing(id, tenant, () => result.reload())
        : empty("search", "Look up an agent", "Type its id, or follow its link from a result in the review queue."),
    );
    const search = form({
      fields: [{ name: "id", label: "Agent ID", required: true, attributes: { autocapitalize: "none" } }],
      values: { id },
      label: "Look up",
      submit: (values) =>
        values.id === id ? result.reload() : (location.hash = agentAddress(values.id ?? "", tenant)),
    });
    const summary = "A paused agent can submit no result, take from no meter and make no transfer.";
    return [heading(this.title, summary), h("div", { class: "inline" }, search), result.element];
  },
};

/** @param {string} id @param {string | null} tenant @param {() => void} reload */
async function standing(id, tenant, reload) {
  const path = `/api/v1/moderation/agents/${encodeURIComponent(id)}`;
  const { paused, reason, reference_image: image } = await member("GET", path, { tenant });
  /** @param {string} verb @param {string} ending @param {object} [body] */
  async function change(verb, ending, body) {
    await member("POST", `${path}/${ending}`, { body, tenant });
    toast(`${verb} ${id}.`);
    reload();
  }
  const pause = () =>
    ask(`Pause ${id}?`, {
      text: "It stays paused until a reviewer resumes it.",
      fields: [{ name: "reason", label: "Reason", attributes: { maxlength: 500 } }],
      label: "Pause",
      destructive: true,
      submit: (body) => change("Paused", "pause", body),
    });
  const button = paused
    ? action("Resume", "primary", () => change("Resumed", "resume"))
    : action("Pause", "danger", pause);
  const title = h(
    "div",
    { class: "row" },
    h("h2", { class: "address" }, id),
    paused ? badge("Paused", "bad") : badge("Not paused", "good"),
  );
  return h(
    "section",
    { class: "card padded stack" },
    h("div", { class: "row apart" }, title, isReviewer() ? button : muted("Only a reviewer can pause or resume it.")),
    facts([
      ["Tenant ID", tenant],
      ["Why", paused && (REASONS.get(reason) ?? reason)],
      ["Reference image", image ? "Set" : muted("None")],
    ]),
  );
}
