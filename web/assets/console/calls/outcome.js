// How a call ended, for its owner and for its caller.

import { badge, number } from "../format.js";

/** @typedef {import("../api.js").Row} Row */

/** @type {Record<string, [string, Parameters<typeof badge>[1]]>} */
export const OUTCOMES = {
  ok: ["OK", "good"],
  running: ["Running", "info"],
  refused: ["Refused", "bad"],
  failed: ["Failed", "bad"],
  in_doubt: ["In doubt", "warn"],
};

/** @param {Row} receipt */
export function outcome(receipt) {
  return badge(...OUTCOMES[receipt.outcome]);
}

/** With the cache's. @param {Row} counts Of a receipt, or a line of usage. @returns {number} */
export function inputTokens(counts) {
  return counts.input_tokens + counts.cache_read_tokens + counts.cache_write_tokens;
}

/** Nothing if it used none. @param {Row} receipt */
export function tokens(receipt) {
  const [input, output] = [inputTokens(receipt), receipt.output_tokens];
  return input + output > 0 && `${number(input)} in · ${number(output)} out`;
}
