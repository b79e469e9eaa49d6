// A customer of Tollgate's models: a key under two budgets, the calls made with it, and what they must have cost.

import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";

import { event } from "../harness/event.js";
import { MODEL_ID, Provider, PROVIDER_KEY, TOKENS } from "./provider.js";
import { MESSAGES_MODEL } from "./requests.js";

/** For a million tokens, and so in millionths for one. */
const PRICE = { input: 3, output: 15 };

/** @type {(name: string, protocol: string) => string} */
const modelEntry = (name, protocol) => `
[upstreams.${protocol}]
url = "example:provider/v1"
protocol = "${protocol}"
secret = { name = "PROVIDER_KEY", header = "Authorization", prefix = "Bearer " }

[models.${name}]
upstream = "${protocol}"
id = "${MODEL_ID}"
price = { input = ${PRICE.input}, output = ${PRICE.output} }
max_input_tokens = 10000000 # above every request, so that each is bounded by its size
max_output_tokens = 4096
roles = ["customer"]
budgets = ["each_key", "all_keys"]
`;

export const MODELS = `
[budgets.each_key]
max = 10000
per = "month"
by = "token"

[budgets.all_keys]
max = 10000
per = "day"
by = "everyone"
${modelEntry(MODEL_ID, "openai")}${modelEntry(MESSAGES_MODEL, "anthropic")}`;

/** @typedef {import("../harness/instance.js").Instance} Instance */

/**
 * Makes the stack's upstream a provider.
 *
 * @param {import("../harness/stack.js").Stack} stack With MODELS in its configuration.
 */
export async function openAccount(stack) {
  const provider = new Provider();
  stack.services.upstream.answer = provider.answer;
  mkdirSync(join(stack.folder, "upstream"));
  writeFileSync(join(stack.folder, "upstream/PROVIDER_KEY"), PROVIDER_KEY);

  const tenant_id = (await stack.admin("tenants", { name: "customer" })).id;
  /** @type {(max?: string) => Promise<{ id: string, raw_token: string }>} */
  const newKey = (max) =>
    stack.admin("tokens", {
      kind: "client",
      tenant_id,
      roles: ["customer"],
      ...(max && { budgets: { each_key: max } }),
    });
  const usualKey = await newKey();
  /** @type {Map<string, number>} By the key's id. */
  const calls = new Map();

  /**
   * @param {Instance} instance Of a function that streams.
   * @param {import("./requests.js").Request} request
   */
  async function ask(instance, { path, json, check }, key = usualKey) {
    const { body } = await instance.invokeStreamed(event("POST", path, { bearer: key.raw_token, json }), 200);
    check(body.toString());
    assert.deepEqual(provider.messages, json.messages);
    calls.set(key.id, (calls.get(key.id) ?? 0) + 1);
  }

  /** @type {typeof ask} */
  async function askOverfull(instance, { path, json }, key = usualKey) {
    const { body } = await instance.invokeStreamed(event("POST", path, { bearer: key.raw_token, json }), 400);
    assert.match(body.toString(), /at most 200 fields/);
  }

  /** Throws unless both budgets and the usage have every call, at its exact cost. A run across midnight UTC fails. */
  async function checkBooks() {
    const cost = (/** @type {number} */ count) =>
      (count * (TOKENS.input * PRICE.input + TOKENS.output * PRICE.output)) / 1e6;
    const total = [...calls.values()].reduce((sum, count) => sum + count);
    const ledgers = [...calls].map(([id, count]) => ({ path: `each_key/${id}`, count }));
    for (const { path, count } of [...ledgers, { path: "all_keys/everyone", count: total }]) {
      const { spent, held } = await stack.admin(`budgets/${path}`);
      assert.deepEqual({ path, spent: Number(spent), held: Number(held) }, { path, spent: cost(count), held: 0 });
    }
    const [usage] = (await stack.admin("usage?group_by=tenant")).items;
    assert.deepEqual([usage.calls, Number(usage.cost)], [total, cost(total)]);
  }

  return { provider, newKey, ask, askOverfull, checkBooks };
}
