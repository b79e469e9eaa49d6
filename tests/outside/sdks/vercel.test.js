// The Vercel AI SDK. Each test has a key of its own, whose ledger must match fixtures.json.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import { createAnthropic } from "@ai-sdk/anthropic";
import { createOpenAI } from "@ai-sdk/openai";
import { APICallError, generateText, Output, stepCountIs, streamText, tool } from "ai";
import { z } from "zod";

const { GATE_URL, GATE_DATA, TOLLGATE } = process.env;
const baseURL = `${GATE_URL}/v1`;
const admin = readFileSync(`${GATE_DATA}/admin-token`, "utf8").trim();
const { fixtures } = JSON.parse(readFileSync(new URL("fixtures.json", import.meta.url), "utf8"));
const [ANSWER, TOOL_CALL, DESCRIPTION, STORY, SPEND] = fixtures.map(({ response }) => response);

function customer(budget = "20") {
  const flags = ["--data", GATE_DATA, "--kind", "client", "--new-tenant", randomUUID(), "--role", "customer"];
  return JSON.parse(execFileSync(TOLLGATE, ["token", "create", ...flags, "--budget", `per_key=${budget}`]));
}

async function items(path, key) {
  const reply = await fetch(GATE_URL + path, { headers: { authorization: `Bearer ${key}` } });
  return (await reply.json()).items;
}

/** An amount as a whole number of its smallest unit, which is 12 places down. */
function exact(amount) {
  const [whole, fraction = ""] = amount.split(".");
  return BigInt(whole + fraction.padEnd(12, "0"));
}

async function assertCharged({ id, raw_token }, ...responses) {
  const sum = (field) => responses.reduce((total, { usage }) => total + usage[field], 0);
  const [read, written] = [sum("prompt_tokens"), sum("completion_tokens")];
  const cost = BigInt(3 * read + 15 * written) * 10n ** 6n;
  const [balance] = await items("/tollgate/balance", raw_token);
  assert.deepEqual([exact(balance.spent), exact(balance.held)], [cost, 0n]);
  const [row] = await items(`/api/v1/admin/usage?caller=token:${id}`, admin);
  assert.deepEqual(
    [row.calls, row.input_tokens, row.output_tokens, exact(row.cost), exact(row.estimated_cost)],
    [responses.length, read, written, cost, 0n],
  );
}

/** After a retry, the SDK would throw a RetryError in place of an APICallError. */
const refusal = (status, words, path) => (error) => {
  assert.ok(APICallError.isInstance(error), error);
  assert.deepEqual([error.statusCode, error.isRetryable, error.url], [status, false, baseURL + path]);
  assert.equal(error.message, JSON.parse(error.responseBody).error.message);
  assert.match(error.message, words);
  return true;
};

for (const [create, name, path, other] of [
  [createOpenAI, "fast", "/responses", "claude-sonnet-4-6"],
  [createAnthropic, "claude-sonnet-4-6", "/messages", "fast"],
]) {
  const model = ({ raw_token }, id = name) => create({ baseURL, apiKey: raw_token })(id);

  test(`${path}: a tool loop`, async () => {
    const key = customer();
    const execute = ({ bridge }) => ({ north: "4 coins" })[bridge];
    const tools = { toll: tool({ inputSchema: z.object({ bridge: z.string() }), execute }) };
    const { text } = await generateText({
      model: model(key),
      prompt: "What is the toll?",
      tools,
      stopWhen: stepCountIs(3),
    });
    assert.equal(text, ANSWER.content);
    await assertCharged(key, TOOL_CALL, ANSWER);
  });

  test(`${path}: a structured output`, async () => {
    const key = customer();
    const output = Output.object({ schema: z.object({ name: z.string(), lanes: z.number() }) });
    const reply = await generateText({ model: model(key), prompt: "Describe the bridge.", output });
    assert.deepEqual(reply.output, { name: "north", lanes: 2 });
    await assertCharged(key, DESCRIPTION);
  });

  test(`${path}: a stream`, async () => {
    const key = customer();
    const pieces = [];
    for await (const piece of streamText({ model: model(key), prompt: "Tell a story." }).textStream) pieces.push(piece);
    assert.equal(pieces.join(""), STORY.content);
    assert.ok(pieces.length > 3);
    await assertCharged(key, STORY);
  });

  test(`${path}: a spent budget is our message, and is not retried`, async () => {
    const key = customer("0.008");
    const call = { model: model(key), prompt: "Spend it." };
    await generateText(call);
    await assert.rejects(generateText(call), refusal(402, /per_key/, path));

    const errors = [];
    await streamText({ ...call, onError: ({ error }) => errors.push(error) }).consumeStream();
    assert.deepEqual(errors.map(refusal(402, /per_key/, path)), [true]);
    await assertCharged(key, SPEND);
  });

  test(`${path}: an unknown key, an unknown model and the other protocol's model`, async () => {
    const key = customer();
    const call = (model) => generateText({ model, prompt: "Spend it.", maxOutputTokens: 10 });
    await assert.rejects(call(model({ raw_token: "not-a-key" })), refusal(401, /valid/, path));
    await assert.rejects(call(model(key, "missing")), refusal(404, /model/, path));
    await assert.rejects(call(model(key, other)), refusal(400, /\/v1\//, path));
  });
}
