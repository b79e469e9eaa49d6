import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { after, test } from "node:test";

import { createRemoteJWKSet, exportJWK, generateKeyPair, jwtVerify, SignJWT, UnsecuredJWT } from "jose";

import { PROVIDERS, ZITADEL_ROLES } from "./providers.js";

const { GATE_URL, GATE_DATA, ISSUER_PORT } = process.env;
const adminToken = readFileSync(`${GATE_DATA}/admin-token`, "utf8").trim();

async function call(method, path, token, body) {
  const headers = token ? { authorization: `Bearer ${token}` } : {};
  const reply = await fetch(GATE_URL + path, { method, headers, body: body && JSON.stringify(body) });
  return { status: reply.status, body: await reply.json() };
}

const pairs = {};
const keys = [];
for (const alg of ["RS256", "PS256", "ES256", "EdDSA"]) {
  pairs[alg] = await generateKeyPair(alg);
  keys.push({ ...(await exportJWK(pairs[alg].publicKey)), alg, kid: alg, use: "sig" });
}
const issuer = createServer((_, response) => response.end(JSON.stringify({ keys })));
await once(issuer.listen(Number(ISSUER_PORT), "127.0.0.1"), "listening");
after(() => issuer.close().closeAllConnections());

const tenant = (await call("POST", "/api/v1/admin/tenants", adminToken, { name: "Acme" })).body.id;

function cognitoClaims(changes) {
  return {
    iss: "https://cognito.example/pool",
    aud: "app-client",
    sub: "ada",
    exp: Math.floor(Date.now() / 1000) + 3600,
    token_use: "id",
    "cognito:groups": ["viewer"],
    "custom:tenant_id": tenant,
    ...changes,
  };
}

function signed(changes, alg = "RS256", key = pairs[alg].privateKey) {
  return new SignJWT(cognitoClaims(changes)).setProtectedHeader({ alg, kid: alg }).sign(key);
}

test("jose verifies an access token from the JWKS, and no refresh token", async () => {
  const account = { tenant_id: tenant, email: "ada@example.com", password: "correct horse battery" };
  const user = await call("POST", "/api/v1/admin/users", adminToken, { ...account, roles: ["operator", "viewer"] });
  const tokens = (await call("POST", "/auth/login", null, account)).body;

  const jwks = createRemoteJWKSet(new URL("/.well-known/jwks.json", GATE_URL), { timeoutDuration: 60_000 });
  const expected = { issuer: "tollgate", audience: "tollgate", algorithms: ["RS256"], maxTokenAge: "1h" };
  const { payload } = await jwtVerify(tokens.access_token, jwks, expected);
  assert.deepEqual(
    [payload.sub, payload.tenant_id, payload.roles, payload.role],
    [user.body.id, tenant, ["operator", "viewer"], "operator"],
  );
  await assert.rejects(jwtVerify(tokens.refresh_token, jwks));
});

for (const alg of Object.keys(pairs)) {
  test(`the gate accepts Cognito's claims under ${alg}`, async () => {
    const { status, body } = await call("GET", "/api/agents", await signed({}, alg));
    assert.equal(status, 200);
    assert.deepEqual([body.caller.sub, body.caller.tenant_id, body.caller.roles], ["ada", tenant, ["viewer"]]);
  });
}

test("only the configured claims give roles and a tenant", async () => {
  const status = async (path, changes) => (await call("GET", path, await signed(changes))).status;
  assert.equal(await status("/api/agents", { "cognito:groups": undefined, roles: ["viewer"] }), 403);
  assert.equal(await status("/api/agents", { "custom:tenant_id": undefined, tenant_id: tenant }), 401);
  assert.equal(await status(`/api/tenants/${crypto.randomUUID()}/agents`, {}), 403);
});

test("the gate refuses what jose would refuse", async () => {
  const stranger = await generateKeyPair("RS256");
  for (const token of [
    await signed({}, "RS256", stranger.privateKey),
    await signed({ aud: "another-client" }),
    await signed({ exp: Math.floor(Date.now() / 1000) - 1 }),
    await signed({ exp: undefined }),
    await new SignJWT(cognitoClaims()).setProtectedHeader({ alg: "HS256", kid: "RS256" }).sign(Buffer.from(keys[0].n)),
    new UnsecuredJWT(cognitoClaims()).encode(),
  ]) {
    assert.equal((await call("GET", "/api/agents", token)).status, 401);
  }
});

/** @param {string} provider @param {object} [changes] */
async function callAs(provider, changes) {
  const claims = {
    iss: `https://${provider}.example`,
    aud: "my.app",
    sub: provider,
    ...PROVIDERS[provider][1],
    ...changes,
  };
  const token = new SignJWT(claims).setProtectedHeader({ alg: "RS256", kid: "RS256" }).setExpirationTime("1h");
  return call("GET", "/api/agents", await token.sign(pairs.RS256.privateKey));
}

for (const [provider, [{ audience_claim: claim = "aud" }]] of Object.entries(PROVIDERS)) {
  test(`${provider}: the upstream learns the member, tenant and roles`, async () => {
    const { status, body } = await callAs(provider);
    assert.equal(status, 200);
    assert.deepEqual([body.caller.sub, body.caller.tenant_id, body.caller.roles], [provider, "42", ["viewer"]]);
  });

  test(`${provider}: only the whole audience in ${claim} admits`, async () => {
    for (const wrong of ["another", "my", "my.app.other", undefined]) {
      const { status } = await callAs(provider, {
        aud: "my.app",
        azp: "my.app",
        client_id: "my.app",
        [claim]: wrong,
      });
      assert.equal(status, 401, `${claim} = ${wrong}`);
    }
  });
}

test("a Zitadel role that another organisation granted admits nobody", async () => {
  assert.equal(
    (
      await callAs("zitadel", {
        [ZITADEL_ROLES]: { viewer: { 7: "other.example" } },
      })
    ).status,
    403,
  );
});

test("Zitadel's roles may come in a list, as its reference shows them", async () => {
  const roles = [{ viewer: { 42: "acme.example" } }, { operator: { 7: "other.example" } }];
  assert.deepEqual((await callAs("zitadel", { [ZITADEL_ROLES]: roles })).body.caller?.roles, ["viewer"]);
  assert.equal((await callAs("entra", { roles })).status, 401);
});

test("ids in the providers' own forms reach the upstream unchanged", async () => {
  const [organisation, directory] = ["org_Ab3dEf6hIj9LmN0p", "0f1e2d3c-4b5a-4978-8695-a4b3c2d1e0f9"];
  for (const [provider, sub, tenant, claims] of [
    ["auth0", "auth0|0123456789abcdef01234567", organisation, { org_id: organisation }],
    ["clerk", "user_Ab3dEf6h", organisation, { o: { id: organisation, rol: "viewer" } }],
    ["entra", "Ab3d-Ef6h_Ij9L", directory, { tid: directory }],
    ["keycloak-client", directory, "acme", { organization: { acme: { id: directory } } }],
  ]) {
    const { caller } = (await callAs(provider, { ...claims, sub })).body;
    assert.deepEqual([caller?.sub, caller?.tenant_id], [sub, tenant]);
  }
});

test("a token's own tenant and roles come before the defaults", async () => {
  assert.equal((await callAs("cognito-access", { tenant_id: "7" })).body.caller.tenant_id, "7");
  assert.deepEqual((await callAs("firebase", { roles: ["operator"] })).body.caller.roles, ["operator"]);
});
