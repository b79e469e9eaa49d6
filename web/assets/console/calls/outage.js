// Gives back what a model's calls in doubt were charged during an outage.

import { everything, explain, hasStatus } from "../api.js";
import { counted } from "../format.js";
import { costOf, exactDollars } from "../money/amount.js";
import { ask } from "../parts/dialog.js";
import { TIME_SPAN } from "../parts/filter.js";
import { invalid } from "../parts/form.js";
import { toast } from "../parts/states.js";
import { adjustable, adjustFor, isRefundable, NOT_BILLED, refund } from "./refund.js";

/** @typedef {import("../api.js").Row} Row */

/** @param {string[]} models @param {Row} filter The form starts with its model and times. @param {() => void} reload */
export function refundOutage(models, { model, from, to }, reload) {
  ask("Refund an outage", {
    text: "A call in doubt was charged the most that it could have cost. You see their number and sum before anything is refunded.",
    fields: [
      { name: "model", label: "Model", type: "one", options: models.map((name) => [name, name]), required: true },
      ...TIME_SPAN.map((field) => ({ ...field, required: true })),
    ],
    values: { model: models.includes(model) ? model : undefined, from, to },
    label: "Find calls",
    async submit(values) {
      if (values.to < values.from) throw invalid({ to: "must not be before From" });
      const calls = await everything("/calls", { ...values, outcome: "in_doubt" });
      const [refundable, lost] = [calls.filter(isRefundable), calls.filter((call) => adjustable(call).length > 0)];
      if (refundable.length + lost.length === 0) throw new Error("No call in doubt is left to refund in that span.");
      confirm(values.model, refundable, lost, reload);
    },
  });
}

/** "2 calls, charged $0.10" @param {Row[]} calls @param {string} noun */
function total(calls, noun) {
  return `${counted(calls.length, noun)}, charged ${exactDollars(costOf(calls, "charge"))}`;
}

/** @param {string} model @param {Row[]} refundable @param {Row[]} lost @param {() => void} reload */
function confirm(model, refundable, lost, reload) {
  /** They stay done if the form fails and is sent again. @type {Row[][]} */
  const [refunded, adjusted] = [[], []];
  const waiting = [...refundable];
  ask(`Refund the calls in doubt of ${model}?`, {
    text: `To refund: ${total(refundable, "call")}. A refund cannot be undone.`,
    fields: [
      { ...NOT_BILLED, label: "The provider did not bill for these", when: () => refundable.length > 0 },
      {
        name: "adjust",
        label: `Also adjust the budgets of ${total(lost, "lost call")}`,
        type: "check",
        hint: "A call whose instance was lost cannot be refunded. Its charge is added to its caller's own budgets, once.",
        when: () => lost.length > 0,
      },
    ],
    label: "Refund",
    async submit({ not_billed: notBilled, adjust }) {
      try {
        // One at a time, since most of them change the same budgets.
        for (; waiting.length > 0; waiting.shift()) {
          await refund(waiting[0], notBilled).then(
            (call) => refunded.push(call),
            // Someone else was first.
            (error) => hasStatus(error, 409) || Promise.reject(error),
          );
        }
        for (const call of adjust ? lost : []) if (await adjustFor(call)) adjusted.push(call);
      } catch (error) {
        const progress = `${counted(refunded.length, "call")} of ${refundable.length} refunded so far.`;
        throw new Error(`${explain(error)} ${progress} Refund again to go on.`, { cause: error });
      } finally {
        reload();
      }
      toast(`Refunded ${total(refunded, "call")}.${adjust ? ` Adjusted for ${total(adjusted, "lost call")}.` : ""}`);
    },
  });
}
