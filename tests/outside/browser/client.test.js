import assert from "node:assert/strict";
import { browserTest, watch } from "./support/browser.js";
import { Gate } from "./support/gate.js";
import { serve, underStage } from "./support/servers.js";

const { SITE_URL, V1_URL, V2_URL, ENDLESS_URL, PAGE_URL } = process.env;
const VERIFY = "/api/session/verify";

/** Opens a page of another origin than the gate's, with `gate`, `summarize` and `progress` as its globals. */
async function open(page, gateUrl, { site = SITE_URL, module = `${gateUrl}/tollgate/client.js`, ...options } = {}) {
  await page.goto(site);
  const start = async ({ module, options }) => {
    const { createClient } = await import(module);
    window.progress = [];
    window.gate = createClient({ ...options, onProgress: (step) => window.progress.push(step) });
    window.summarize = (init) =>
      window.gate.fetch("/api/summarize", { method: "POST", body: '{"text": "One."}', ...init });
  };
  await page.evaluate(start, { module, options });
}

const summarize = (page, count = 1) =>
  page.evaluate((length) => Promise.all(Array.from({ length }, async () => (await window.summarize()).status)), count);

for (const [protocol, url] of Object.entries({ v1: V1_URL, v2: V2_URL })) {
  browserTest(`five parallel calls from another origin share one ${protocol} solve, in workers`, async (page) => {
    await open(page, url);
    const verifies = watch(page, VERIFY);
    await page.evaluate(() => {
      crypto.subtle.digest = crypto.subtle.deriveBits = () => Promise.reject(new Error("solved on the main thread"));
    });
    assert.deepEqual(await summarize(page, 5), Array(5).fill(200));
    assert.equal(verifies.length, 1);
    const phases = await page.evaluate(() => [...new Set(window.progress.map(({ phase }) => phase))]);
    assert.deepEqual(phases, ["solving", "verifying", "done"]);

    await open(page, url);
    assert.deepEqual(await summarize(page), [200]);
    assert.equal(verifies.length, 1, "the token outlives the page");
  });

  browserTest(`the stock ALTCHA widget gets a session with ${protocol}`, async (page) => {
    await page.goto(SITE_URL);
    await page.addScriptTag({ url: "/altcha.js", type: "module" });
    await page.evaluate((url) => {
      document.body.innerHTML = `<form><altcha-widget challenge="${url}/api/session/challenge"></altcha-widget></form>`;
    }, url);
    await page.locator("altcha-widget label").first().click();
    await page.waitForFunction(() => new FormData(document.forms[0]).get("altcha"));
    const status = await page.evaluate(async (url) => {
      const body = JSON.stringify({ payload: new FormData(document.forms[0]).get("altcha") });
      const { sessionToken } = await (await fetch(`${url}/api/session/verify`, { method: "POST", body })).json();
      const headers = { authorization: `Bearer ${sessionToken}` };
      return (await fetch(`${url}/api/summarize`, { method: "POST", headers, body: '{"text": "One."}' })).status;
    }, url);
    assert.equal(status, 200);
  });
}

for (const path of ["/v1/translate", "/api/ai/translate"]) {
  browserTest(`a challenge is solved in the form that ${path} gives it`, async (page) => {
    await open(page, V2_URL, { module: "/package/assets/client.js", baseUrl: V2_URL });
    const [calls, verifies] = [watch(page, path), watch(page, VERIFY)];
    await page.evaluate((path) => window.gate.fetch(path, { method: "POST", body: "{}" }), path);
    const statuses = await Promise.all(calls.map(async (call) => (await call.response()).status()));
    assert.deepEqual([statuses, verifies.length], [[429, 200], 1]);
  });
}

browserTest("more calls than one proof pays for top the same session up", async (page) => {
  await open(page, V2_URL, { storage: null });
  const verifies = watch(page, VERIFY);
  assert.deepEqual(await summarize(page, 30), Array(30).fill(200));
  assert.equal(verifies.length, 2);
  const [first, second] = await Promise.all(verifies.map(async (verify) => (await verify.response()).json()));
  assert.equal(first.sessionToken, second.sessionToken);
  assert.equal(await page.evaluate(() => localStorage.length), 0);
});

browserTest(
  "the npm package works under a stage, with a Request and a body that can be read only once",
  async (page, t) => {
    const baseUrl = await underStage(t, V2_URL);
    await open(page, baseUrl, { module: "/package/assets/client.js", baseUrl: `${baseUrl}/` });
    const reply = await page.evaluate(async (url) => {
      const request = new Request(`${url}/api/infer-answers`, {
        method: "POST",
        body: new Blob([new Uint8Array(70_000)]),
      });
      return (await window.gate.fetch(request)).json();
    }, baseUrl);
    assert.deepEqual([reply.body_bytes, await summarize(page)], [70_000, [200]]);
  },
);

browserTest(
  "no token or grant goes to another origin or stage, and no stranger's challenge is solved",
  async (page, t) => {
    const { challenge } = await (
      await fetch(`${V2_URL}/api/summarize`, { method: "POST", headers: { origin: SITE_URL } })
    ).json();
    const received = [];
    const cors = { "access-control-allow-origin": "*", "access-control-allow-headers": "authorization" };
    const other = await serve(t, (request, reply) => {
      if (request.method === "OPTIONS") return reply.writeHead(204, cors).end();
      received.push(request.headers.authorization);
      reply.writeHead(429, { ...cors, "content-type": "application/problem+json" });
      reply.end(JSON.stringify({ code: "challenge_required", challenge }));
    });
    const stage = await underStage(t, V2_URL);
    await open(page, stage);
    assert.deepEqual(await summarize(page), [200]);

    const [verifies, sibling] = [watch(page, VERIFY), watch(page, "/live-two/x")];
    const targets = [other, other.slice("http:".length), `${stage}-two/x`, "/../live-two/x"];
    await page.evaluate(async (targets) => {
      for (const target of targets) await window.gate.fetch(target).catch(() => {});
      await window.gate.grants({ widgetType: "test" }).fetch(targets[0]);
    }, targets);
    assert.deepEqual(received, [undefined, undefined, undefined]);
    assert.deepEqual(
      sibling.map((request) => request.headers().authorization),
      [undefined, undefined],
    );
    assert.equal(verifies.length, 0);
  },
);

browserTest("an abort ends one call, and the last abort ends the work", async (page) => {
  await open(page, ENDLESS_URL);
  await page.evaluate(() => {
    window.calls = [new AbortController(), new AbortController()].map((controller) => ({
      controller,
      outcome: window.summarize({ signal: controller.signal }).catch((error) => error.name),
    }));
  });
  const abort = (index) =>
    page.evaluate((at) => (window.calls[at].controller.abort(), window.calls[at].outcome), index);
  await page.waitForFunction(
    () => performance.getEntriesByType("resource").filter(({ name }) => name.endsWith("/summarize")).length === 2,
  );
  await page.waitForFunction(() => window.progress.at(-1)?.fraction > 0);
  assert.equal(await abort(0), "AbortError");
  const steps = await page.evaluate(() => window.progress.length);
  await page.waitForFunction((steps) => window.progress.length > steps, steps);
  assert.equal(await page.evaluate(() => window.progress.at(-1).phase), "solving");

  const closed = page.workers().map((worker) => new Promise((resolve) => worker.once("close", resolve)));
  assert.ok(closed.length > 0);
  assert.equal(await abort(1), "AbortError");
  await Promise.all(closed);
  assert.equal(await page.evaluate(() => window.progress.at(-1).phase), "done");
});

browserTest(
  "a page that forbids workers and has no storage still gets through",
  async (page) => {
    await open(page, V2_URL);
    await page.evaluate(() => {
      const policy = Object.assign(document.createElement("meta"), {
        httpEquiv: "Content-Security-Policy",
        content: "worker-src 'none'",
      });
      document.head.append(policy);
      Object.defineProperty(window, "localStorage", { get: () => JSON.parse("refused") });
    });
    const verifies = watch(page, VERIFY);
    assert.deepEqual([await summarize(page), await summarize(page), verifies.length], [[200], [200], 1]);
  },
  { expectViolations: true },
);

browserTest("a proof survives a short outage, and a gate that takes none is not tried for ever", async (page) => {
  const refuse = (status, code) => (route) =>
    route.fulfill({
      status,
      contentType: "application/problem+json",
      headers: { "access-control-allow-origin": "*" },
      json: { code },
    });
  await open(page, V2_URL, { maxSolves: 2 });
  const verifies = watch(page, VERIFY);
  await page.route(`**${VERIFY}`, refuse(400, "challenge_invalid"), { times: 2 });
  assert.deepEqual([await summarize(page), verifies.length], [[429], 2]);

  await page.route(`**${VERIFY}`, refuse(403, "address_blocked"), { times: 1 });
  assert.deepEqual([await summarize(page), verifies.length], [[403], 3]);

  await page.route(`**${VERIFY}`, refuse(503, "unavailable"), { times: 1 });
  assert.deepEqual(await summarize(page), [200]);
  const solves = await page.evaluate(() => window.progress.filter(({ phase }) => phase === "verifying").length);
  assert.deepEqual([verifies.length, solves], [5, 4]);
});

browserTest("grants are shared, and renewed when they are spent and when they expire", async (page) => {
  await open(page, V1_URL);
  const [sessions, mints] = [watch(page, "/minibob/session"), watch(page, "/minibob/grant")];
  const ask = (count) =>
    page.evaluate(async (length) => {
      window.grants ??= window.gate.grants({ widgetType: "test" });
      const answers = await Promise.all(Array.from({ length }, () => window.grants.execute({ prompt: "Hello." })));
      return answers.filter(({ result }) => result.message.includes("Hello.")).length;
    }, count);
  assert.deepEqual([await ask(5), sessions.length, mints.length], [5, 1, 3]);

  // The third grant has a request left, but it expires, and so does the session token.
  await new Gate("V1").advance(2 * 3600);
  assert.deepEqual([await ask(1), sessions.length], [1, 2]);
});

/** Calls as a model's SDK does, with a whole URL and a placeholder for a key. Gives the status and the error's budget. */
function askModel(page, profile, path, body) {
  const call = async ({ profile, url, body }) => {
    const grants = ((window.sources ??= {})[profile] ??= window.gate.grants({ profile }));
    const key = url.endsWith("/messages") ? { "x-api-key": "unused" } : { authorization: "Bearer unused" };
    const headers = { ...key, "content-type": "application/json" };
    const response = await grants.fetch(url, { method: "POST", headers, body: JSON.stringify(body) });
    return [response.status, (await response.json()).budget].join(" ").trim();
  };
  return page.evaluate(call, { profile, url: PAGE_URL + path, body: { model: "any", ...body } });
}
const CHAT = { messages: [{ role: "user", content: "Hello." }], max_tokens: 20 };

browserTest("a grant for a model needs only its profile, and is renewed on every endpoint", async (page) => {
  await open(page, PAGE_URL);
  const mints = watch(page, "/grant");
  const calls = [
    ["help", "/v1/chat/completions", CHAT],
    ["help", "/v1/responses", { input: "Hello." }],
    ["search", "/v1/embeddings", { input: "Hello." }],
    ["talk", "/v1/messages", CHAT],
  ];
  for (const call of calls) assert.equal(await askModel(page, ...call), "200", call[1]);
  const { result } = await page.evaluate(() => window.sources.help.execute({ prompt: "Hello." }));
  assert.ok(JSON.stringify(result).includes("Hello."));
  assert.equal(mints.length, 3);
  for (const call of calls) {
    await new Gate("PAGE").advance(2 * 3600);
    assert.equal(await askModel(page, ...call), "200", call[1]);
  }

  // The page believes that this grant has a request left, but another holder has sent it.
  const { grant } = await (await mints.at(-1).response()).json();
  await new Gate("PAGE").call("POST", "/v1/messages", grant, { model: "any", ...CHAT }, { origin: SITE_URL });
  const before = mints.length;
  assert.deepEqual([await askModel(page, ...calls[3]), mints.length], ["200", before + 1]);
});

browserTest("a budget in money refuses each call once, and no grant is minted for it", async (page) => {
  await open(page, PAGE_URL);
  await new Gate("PAGE").admin("PATCH", "/budgets/messages/everyone", { max: "0" });
  await new Gate("PAGE").advance(31);
  const [mints, calls] = [watch(page, "/grant"), watch(page, "/v1/messages")];
  for (let count = 0; count < 5; count++) {
    assert.equal(await askModel(page, "talk", "/v1/messages", CHAT), "429 messages");
  }
  assert.deepEqual([mints.length, calls.length], [1, 5]);
});

browserTest("a refusal has a readable message, which an app can translate", async (page) => {
  await open(page, V2_URL, { locale: "de", messages: { daily_limit_exceeded: "Bitte {wait} wieder." } });
  const error = await page.evaluate(async () => {
    for (;;) {
      const response = await window.gate.fetch("/api/report-pdf", { method: "POST" });
      if (!response.ok)
        return window.gate.error(response).then(({ code, message, status }) => ({ code, message, status }));
    }
  });
  assert.deepEqual(error, { code: "daily_limit_exceeded", message: "Bitte in 24 Stunden wieder.", status: 429 });
});
