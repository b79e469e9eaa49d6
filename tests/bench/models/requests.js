// What a customer asks a model, and what must come back. Tollgate and the other gateways take the same requests.

import assert from "node:assert/strict";

import { KB, PROMPTS } from "./prompts.js";
import { MODEL_ID, WORDS } from "./provider.js";

/**
 * @typedef {object} Request
 * @property {string} path
 * @property {{ model: string, messages: import("./prompts.js").Message[] }} json
 * @property {(reply: string) => void} check Throws unless the reply has all of the provider's answer.
 */

/** The second model's name. The first goes by the provider's own, since Portkey has no names for models. */
export const MESSAGES_MODEL = "bench-messages";
const USUAL = PROMPTS["ASCII text"](KB);
const MAX_TOKENS = 1024;

/** @returns {Request} */
export function chat({ messages = USUAL, stream = false } = {}) {
  const json = { model: MODEL_ID, max_tokens: MAX_TOKENS, messages, ...(stream && { stream }) };
  return { path: "/v1/chat/completions", json, check: stream ? checkStream : checkCompletion };
}

/** @returns {Request} */
export function message({ messages = USUAL } = {}) {
  const json = { model: MESSAGES_MODEL, max_tokens: MAX_TOKENS, messages };
  return { path: "/v1/messages", json, check: checkMessage };
}

/** @param {string} reply */
function checkCompletion(reply) {
  assert.equal(JSON.parse(reply).choices[0].message.content, WORDS.join(""));
}

/** @param {string} reply */
function checkMessage(reply) {
  assert.equal(JSON.parse(reply).content[0].text, WORDS.join(""));
}

/** @param {string} reply */
function checkStream(reply) {
  const events = [...reply.matchAll(/^data: (.*)$/gm)].map(([, data]) => data);
  assert.equal(events.pop(), "[DONE]");
  assert.deepEqual(events.map((data) => JSON.parse(data).choices[0]?.delta.content).filter(Boolean), WORDS);
}
