// The client as its users install it. These tests need no browser.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { createClient, messages, TollgateError } from "../../../web/assets/client.js";

const { ROOT, SCRATCH, SITE_URL, V2_URL } = process.env;
const read = (path) => readFileSync(path, "utf8");

test("the packed types are those of the source; if not, run `npm run client-types`", () => {
  execFileSync("npm", ["run", "--silent", "client-types", "--", "--outDir", SCRATCH], { cwd: ROOT });
  assert.equal(read(`${SCRATCH}/site/package/assets/client.d.ts`), read(`${SCRATCH}/client.d.ts`));
});

test("the crate's archive holds every file that it embeds", () => {
  const command = ["package", "--list", "--allow-dirty", "--offline", "--package", "tollgate-web"];
  const packed = execFileSync("cargo", command, { cwd: ROOT, encoding: "utf8" }).split("\n");
  const embedded = readdirSync(`${ROOT}/web`, { recursive: true }).filter((path) => /^(assets|pages)\/.*\./.test(path));
  assert.ok(embedded.length > 0);
  assert.deepEqual(
    [...embedded, "build/main.rs", "build/join.rs"].filter((path) => !packed.includes(path)),
    [],
  );
});

test("every code that the gate can give has a message", () => {
  const sources = ["shared/rules/src", "shared/platform/src", "functions/src"].flatMap((folder) =>
    readdirSync(`${ROOT}/${folder}`, { recursive: true })
      .filter((path) => path.endsWith(".rs"))
      .map((path) => read(`${ROOT}/${folder}/${path}`)),
  );
  const codes = [...sources.join().matchAll(/(?:StatusCode::\w+|ensure_on\(.*?),\s*"([a-z_]+)"/g)].map(
    ([, code]) => code,
  );
  assert.ok(codes.includes("challenge_required") && codes.includes("model_disabled"));
  assert.deepEqual(
    codes.filter((code) => !messages[code]),
    [],
  );
});

test("a reason key comes before the code, and the app's text before ours", () => {
  const reasonKey = "coreui.errors.ai.minibob.rateLimited";
  const problem = { code: "rate_limit_exceeded", retry_after: 61, error: { kind: "DENY", reasonKey } };
  const message = (body, own) => new TollgateError(body, { messages: own }).message;
  assert.equal(message(problem), "Too many conversations were started. Try again in 2 minutes.");
  assert.equal(message(problem, { rate_limit_exceeded: "Code" }), "Code");
  assert.equal(message(problem, { rate_limit_exceeded: "Code", [reasonKey]: "Key {wait}" }), "Key in 2 minutes");
  assert.equal(message({ code: "GRANT_EXPIRED" }), messages.grant_expired);
  assert.equal(message({ code: "constructor" }), "The request failed. Try again later.");
});

test("it runs in Node, which has no workers or storage, and sends no Origin by itself", async () => {
  const withOrigin = (request) => (request.headers.set("origin", SITE_URL), fetch(request));
  const gate = createClient({ baseUrl: V2_URL, fetch: withOrigin });
  const response = await gate.fetch("/api/summarize", { method: "POST", body: '{"text": "One."}' });
  assert.equal((await response.json()).summary, "One.");
});
