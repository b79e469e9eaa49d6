// The file of docs/recipes/workloads.md, with tokens in the shapes that GitHub Actions and AWS STS give.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { after, test } from "node:test";

import { exportJWK, generateKeyPair, SignJWT } from "jose";

const { GATE_URL, ISSUER_PORT } = process.env;

const pairs = { RS256: await generateKeyPair("RS256"), ES384: await generateKeyPair("ES384") };
const keys = [];
for (const [alg, { publicKey }] of Object.entries(pairs)) keys.push({ ...(await exportJWK(publicKey)), alg, kid: alg });
const issuer = createServer((_, response) => response.end(JSON.stringify({ keys })));
await once(issuer.listen(Number(ISSUER_PORT), "127.0.0.1"), "listening");
after(() => issuer.close().closeAllConnections());

const signed = (alg, claims) =>
  new SignJWT({ aud: "tollgate", jti: crypto.randomUUID(), ...claims })
    .setProtectedHeader({ alg, kid: alg, typ: "JWT" })
    .setIssuedAt()
    .setExpirationTime("5m")
    .sign(pairs[alg].privateKey);

const job = (repository, branch = "main", owner = "1234567") =>
  signed("RS256", {
    iss: "https://token.actions.githubusercontent.com",
    sub: `repo:${repository}:ref:refs/heads/${branch}`,
    repository,
    repository_owner_id: owner,
  });

const role = (name) =>
  signed("ES384", {
    iss: "https://example.tokens.sts.global.api.aws",
    sub: `arn:aws:iam::123456789012:role/${name}`,
    "https://sts.amazonaws.com/": { aws_account: "123456789012", source_region: "us-east-1" },
  });

async function send(token, path, body) {
  const headers = { authorization: `Bearer ${await token}`, "content-type": "application/json" };
  return fetch(GATE_URL + path, { method: body ? "POST" : "GET", headers, body: body && JSON.stringify(body) });
}

const ask = async (token, model) => (await send(token, "/v1/responses", { model, input: "Hello" })).status;

async function spent(token, budget) {
  const { items } = await (await send(token, "/tollgate/balance")).json();
  return items.find(({ name }) => name === budget).spent;
}

test("the branches of a repository share a budget, and another repository has its own", async () => {
  assert.equal(await ask(job("acme/shop"), "for-ci"), 200);
  assert.notEqual(await spent(job("acme/shop", "fix/cart"), "per_repository"), "0");
  assert.equal(await spent(job("acme/site"), "per_repository"), "0");
});

test("a stranger's repository does not get in", async () => {
  assert.equal(await ask(job("mallory/shop", "main", "7654321"), "for-ci"), 401);
});

test("each IAM role has its own budget", async () => {
  assert.equal(await ask(role("service-role/billing"), "for-services"), 200);
  assert.notEqual(await spent(role("service-role/billing"), "per_role"), "0");
  assert.equal(await spent(role("search"), "per_role"), "0");
});

test("each kind of workload reaches only its own model", async () => {
  assert.equal(await ask(job("acme/shop"), "for-services"), 404);
  assert.equal(await ask(role("search"), "for-ci"), 404);
});
