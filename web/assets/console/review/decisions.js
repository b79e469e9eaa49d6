// The five decisions, each with its key.

import { TollgateError } from "../../client.js";
import { h } from "../../ui/dom.js";
import { hasStatus, member } from "../api.js";
import { words } from "../format.js";
import { ask } from "../parts/dialog.js";
import { action, toast } from "../parts/states.js";
import { isReviewer } from "../session.js";
import { editor } from "./content.js";

/** @typedef {import("../api.js").Row} Row */

const DECISIONS = [
  { decision: "approve", key: "A", label: "Approve", done: "Approved.", classes: "primary" },
  {
    decision: "edit",
    key: "E",
    label: "Edit",
    done: "Edited and approved.",
    confirm: "Save and approve",
    text: "Your version replaces the agent's, and is checked against the policy again.",
  },
  {
    decision: "request_edit",
    key: "Q",
    label: "Request edit",
    done: "Sent back for an edit.",
    text: "The planner gets your note, and the agent tries again.",
  },
  {
    decision: "escalate",
    key: "L",
    label: "Escalate",
    done: "Escalated.",
    text: "It moves to the legal queue, where it can still be decided.",
  },
  {
    decision: "reject",
    key: "R",
    label: "Reject",
    done: "Rejected.",
    classes: "danger",
    text: "It will not be published, and the planner is told.",
  },
];

/** @type {import("../parts/field.js").Field} */
const NOTE = {
  name: "edit_notes",
  label: "Note",
  type: "long",
  hint: "Optional. Ctrl+Enter confirms.",
  attributes: { rows: 2, maxlength: 2000 },
};

/** Longer than a double click takes. */
const LOOK_MS = 600;
let hasJustDecided = false;

/** @param {Row} result @param {() => void} gone Called once it has left this queue. */
export function decisions(result, gone) {
  if (!isReviewer()) {
    return h("footer", { class: "muted" }, "Your role may read the queue, but not decide.");
  }
  const offered = DECISIONS.filter(({ decision }) => decision !== "escalate" || result.status !== "escalated");
  const buttons = offered.map(({ decision, key, label, done, classes = "", confirm = label, text }) => {
    /** @param {Row} [more] */
    async function send(more) {
      await decide(result, { decision, ...more }, done);
      hasJustDecided = true;
      gone();
    }
    const edit = decision === "edit" ? editor(result.artifact.payload) : undefined;
    const withNote = () =>
      ask(label, {
        text,
        label: confirm,
        destructive: decision === "reject",
        fields: [...(edit?.fields ?? []), NOTE],
        values: edit?.values,
        warn: edit?.warn,
        submit: ({ edit_notes }, changed) => send({ edit_notes, edit_payload: edit?.apply(changed) }),
      });
    const button = action([label, h("kbd", { "aria-hidden": "true" }, key)], classes, text ? withNote : send);
    button.ariaKeyShortcuts = key;
    // The second half of a double click or key press must not approve a result that nobody has seen.
    if (!text && hasJustDecided) {
      button.disabled = true;
      setTimeout(() => (button.disabled = false), LOOK_MS);
    }
    return button;
  });
  hasJustDecided = false;
  return h("footer", { class: "row" }, buttons);
}

/** @param {Row} result @param {Row} body @param {string} done */
async function decide(result, body, done) {
  // The gate takes a decision on an escalated result too, and that would replace the colleague's note.
  const latest = await member("GET", `/api/results/${encodeURIComponent(result.result_id)}`, {
    tenant: result.tenant_id,
  });
  if (latest.status === "escalated" && result.status !== "escalated") {
    const note = latest.review?.edit_notes ? ` Their note: “${latest.review.edit_notes}”` : "";
    return toast(`Nothing was decided, because a colleague has moved this result to Escalated.${note}`, "bad");
  }
  try {
    await member("POST", `/api/hitl/queue/${encodeURIComponent(result.result_id)}/decision`, {
      body,
      tenant: result.tenant_id,
    });
    toast(done);
  } catch (error) {
    if (!(error instanceof TollgateError)) throw error;
    if (error.problem.code === "agent_paused") {
      throw new Error("Its agent is paused. Resume the agent to approve this result, or reject it.", { cause: error });
    }
    const violations = error.problem.violations?.map(words).join(", ");
    if (violations) throw new Error(`Your version fails the policy: ${violations.toLowerCase()}.`, { cause: error });
    // Someone else was first, or the task has moved on. Either way it has left the queue.
    if (!hasStatus(error, 409)) throw error;
    toast(error.problem.detail, "bad");
  }
}
