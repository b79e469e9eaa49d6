import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { settled } from "./console.js";

export const PASSWORD = "correct horse battery staple";

/** One of the gates that `run` started, for setting a test up and for checking what a page did. */
export class Gate {
  constructor(name) {
    this.url = process.env[`${name}_URL`];
    this.token = readFileSync(`${process.env[`${name}_DATA`]}/admin-token`, "utf8").trim();
  }

  send(method, path, token, body, headers = {}) {
    headers = { ...headers, "content-type": "application/json", ...(token && { authorization: `Bearer ${token}` }) };
    return fetch(this.url + path, { method, headers, body: JSON.stringify(body) });
  }

  async call(...request) {
    const response = await this.send(...request);
    const text = await response.text();
    assert.ok(response.ok, `${request[0]} ${request[1]}: ${text}`);
    return text && JSON.parse(text);
  }

  admin(method, path, body) {
    return this.call(method, `/api/v1/admin${path}`, this.token, body);
  }

  advance(seconds) {
    return this.call("POST", "/_test/clock", null, { advance_seconds: seconds });
  }

  async issue(fields) {
    return (await this.admin("POST", "/tokens", fields)).raw_token;
  }

  /** Goes on past the sign-in limit until the gate bans the address. */
  async provokeBan(address) {
    const guess = { email: "nobody@example.com", password: PASSWORD, tenant_id: randomUUID() };
    for (let tries = 0; tries < 500; tries++) {
      const response = await this.send("POST", "/auth/login", null, guess, { "x-test-source-ip": address });
      await response.arrayBuffer();
      if ((await this.admin("GET", `/ips/${address}`)).status === "banned") return;
    }
    assert.fail(`${address} was not banned`);
  }

  /** A tenant with one user, and a worker that submits results for review. */
  async team({ name = `Team ${randomUUID()}`, email = "maya@example.com", roles = ["human_reviewer"] } = {}) {
    const { id } = await this.admin("POST", "/tenants", { name });
    const user = await this.admin("POST", "/users", { tenant_id: id, email, password: PASSWORD, roles });
    const worker = await this.issue({ kind: "client", tenant_id: id, roles: ["developer"] });
    const submit = async (payload, { type = "text", ...more } = {}) => {
      const result = await this.call("POST", "/api/v1/worker/submit-result", worker, {
        task_id: randomUUID(),
        agent_id: "copywriter",
        artifact: { artifact_type: type, payload },
        confidence_score: 0.8,
        sensitive_topics_detected: [],
        is_generated: true,
        ...more,
      });
      assert.equal(result.decision, "review");
      return result.result_id;
    };
    return { id, email, user, worker, submit, result: (result) => this.call("GET", `/api/results/${result}`, worker) };
  }

  /** A tenant with one key, and that key's calls to the example models. */
  async customer(name, fields = {}) {
    const { id: tenant } = await this.admin("POST", "/tenants", { name });
    const order = { kind: "client", name: `${name} key`, tenant_id: tenant, roles: ["customer"], ...fields };
    const { id, raw_token: key } = await this.admin("POST", "/tokens", order);
    const body = { max_tokens: 100, messages: [{ role: "user", content: "Hello." }] };
    const chat = (model = "example") => this.call("POST", "/v1/chat/completions", key, { model, ...body });
    const message = () => this.call("POST", "/v1/messages", key, { model: "example-messages", ...body });
    /** Gives the reply, whatever its status, once the call has ended. */
    const ask = async (headers = {}, model = "example", content = "Hello.") => {
      const request = { ...body, model, messages: [{ role: "user", content }] };
      const response = await this.send("POST", "/v1/chat/completions", key, request, headers);
      await response.arrayBuffer();
      return response;
    };
    return { id, key, tenant, chat, message, ask };
  }

  /** Opens another screen of the console, and waits until it has loaded. */
  async visit(page, screen) {
    const address = `${this.url}/console#/${screen}`;
    if (page.url() !== address) {
      const before = await page.getByRole("main").elementHandle();
      await page.goto(address);
      await before.waitForElementState("hidden");
    }
    await settled(page);
  }

  async signInAsAdmin(page, screen, { token = this.token, url = this.url } = {}) {
    await page.goto(`${url}/console#/${screen}`);
    await page.getByLabel("Admin token").fill(token);
    await page.keyboard.press("Enter");
    await page.getByRole("navigation", { name: "Console", includeHidden: true }).waitFor({ state: "attached" });
  }

  async signInAsReviewer(page, team) {
    // Each from an address of its own, since sign-ins are limited by address.
    await page.setExtraHTTPHeaders({ "x-test-source-ip": `2001:db8:${randomUUID().slice(0, 4)}::1` });
    await page.goto(`${this.url}/console#/review?tenant=${team.id}`);
    await page.getByLabel("E-mail").fill(team.email);
    await page.getByLabel("Password").fill(PASSWORD);
    await page.keyboard.press("Enter");
    await page.getByRole("heading", { name: "Review queue" }).waitFor();
  }
}
