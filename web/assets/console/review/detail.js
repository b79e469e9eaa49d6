// One result, with all that a reviewer needs to decide.

import { h } from "../../ui/dom.js";
import { sendAs } from "../api.js";
import { badges, code, facts, muted, when, words } from "../format.js";
import { agentAddress } from "./agents.js";
import { content, parseExactly } from "./content.js";
import { decisions } from "./decisions.js";

/** @typedef {import("../api.js").Row} Row */

/** @type {Record<string, string>} */
const REASONS = {
  sensitive_topic: "It touches a sensitive topic, so a person must decide.",
  medium_confidence: "The agent's confidence is too low to approve it unseen.",
  media_unchecked: "No classifier has looked at its media.",
  text_unchecked: "The gate has no classifier, so only keywords have been checked.",
  likeness_mismatch: "It does not look like the agent's reference image.",
  classifier_failed: "The classifier failed on it.",
  classifier_flagged: "The classifier objected to it, for something that is none of the sensitive topics.",
  budget_limit_exceeded: "The transfer was over a spending cap. Approving it moves no money.",
};

/** @param {Row} item */
export function confidence({ confidence_score: score }) {
  return `${Math.floor(score * 100 + 1e-9)}%`;
}

/** The buttons come with the whole content, so that nobody decides on a preview. @param {Row} item @param {() => void} gone */
export async function detail(item, gone) {
  const tenant = item.tenant_id;
  const response = await sendAs("member", "GET", `/api/results/${encodeURIComponent(item.result_id)}`, { tenant });
  const result = parseExactly(await response.text());
  const topics = item.sensitive_topics_detected.map(words);
  const meter = h("progress", { value: item.confidence_score, "aria-label": "Confidence" });
  /** @param {string} title @param {import("../../ui/dom.js").Child} body */
  const section = (title, body) => h("section", { class: "stack tight" }, h("h3", {}, title), body);
  const trace = result.reasoning_trace;
  const note = result.review?.edit_notes;
  return h(
    "article",
    { class: "card detail" },
    h(
      "div",
      { class: "padded stack" },
      h(
        "div",
        { class: "row apart" },
        h("h2", {}, `${words(item.artifact_type)} from ${item.agent_id}`),
        h("span", { class: "muted" }, when(item.created_at)),
      ),
      h("p", { class: "notice warn" }, REASONS[result.reason]),
      section("Content", content(result.artifact.payload)),
      facts([
        ["Confidence", h("div", { class: "confidence" }, h("strong", {}, confidence(item)), meter)],
        ["Sensitive topics", topics.length ? badges(topics, "warn") : muted("None")],
        ["Tenant", item.tenant_label],
        ["Agent", h("a", { href: agentAddress(item.agent_id, tenant) }, item.agent_id)],
        ["Task", code(item.task_id)],
      ]),
      section("Agent's reasoning", trace ? h("p", { class: "prose" }, trace) : muted("It gave none.")),
      note && section("Note from the escalation", h("p", { class: "prose" }, note)),
    ),
    decisions({ ...result, tenant_id: tenant }, gone),
  );
}
