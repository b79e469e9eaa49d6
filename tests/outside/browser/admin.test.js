import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { browserTest, watch } from "./support/browser.js";
import {
  act,
  assertFits,
  button,
  create,
  dialog,
  fillIn,
  go,
  MARKUP,
  PHONE,
  row,
  settled,
  submit,
} from "./support/console.js";
import { Gate, PASSWORD } from "./support/gate.js";
import { underStage } from "./support/servers.js";

const gate = new Gate("CONSOLE");
const find = async (path, field, value) =>
  (await gate.admin("GET", `${path}?limit=200`)).items.find((item) => item[field] === value);

browserTest("an administrator issues a token, sees it once, and revokes it, under a stage", async (page, t) => {
  await gate.signInAsAdmin(page, "tokens", { url: await underStage(t, gate.url) });
  await create(page, "token", { Name: "On call", Role: [{ index: 1 }] });
  const token = await dialog(page).locator("pre").innerText();
  const status = async () => (await gate.send("GET", "/api/v1/admin/switches", token)).status;
  assert.equal(await status(), 200);
  await submit(page, "Done");
  await row(page, "On call").getByText("Operator").waitFor();
  await page.waitForFunction(
    (token) => !(document.body.textContent + JSON.stringify([localStorage, sessionStorage])).includes(token),
    token,
  );

  await act(page, "On call", "Revoke");
  await row(page, "On call").getByText("Revoked").waitFor();
  assert.equal(await status(), 401);
});

browserTest("a viewer gets no way to change things, and is signed out when the token is revoked", async (page) => {
  const { id, raw_token: token } = await gate.admin("POST", "/tokens", { kind: "admin", role: "viewer" });
  await gate.signInAsAdmin(page, "policies", { token });
  await row(page, "standard").waitFor();
  assert.equal(await page.getByRole("main").getByRole("button").count(), 0);
  assert.equal(await page.getByRole("link", { name: "Tokens" }).count(), 0);

  await gate.admin("DELETE", `/tokens/${id}`);
  await page.getByRole("link", { name: "Categories" }).click();
  await page.getByText("Your sign-in has expired or was revoked").waitFor();
  await page.getByLabel("Admin token").fill(token);
  await page.keyboard.press("Enter");
  await page.getByRole("alert").getByText("not a valid admin token").waitFor();
});

browserTest("reporters, policies, categories and consumers are created, changed and removed", async (page) => {
  await gate.signInAsAdmin(page, "reporters");
  await create(page, "reporter", { Name: "Mail relay", Description: "Postfix", "Trust weight": "2.5" });
  await act(page, "Mail relay", "Edit", { Description: "" });
  await act(page, "Mail relay", "Deactivate");
  const { description, trust_weight, is_active } = await find("/reporters", "name", "Mail relay");
  assert.deepEqual([description, trust_weight, is_active], [null, 2.5, false]);
  await act(page, "Mail relay", "Delete");
  assert.equal(await find("/reporters", "name", "Mail relay"), undefined);

  await go(page, "Categories");
  await create(page, "category", { Name: "Scraping", Slug: "scraping", Decay: [{ index: 1 }], Days: "7" });
  await row(page, "Scraping").getByText("Reaches 0 in 7 days").waitFor();

  await go(page, "Policies");
  await create(page, "policy", { Name: "mail", Spam: "1.5", Malware: "3" });
  await act(page, "mail", "Edit", { Malware: "", Scraping: "4" });
  assert.deepEqual((await find("/policies", "name", "mail")).thresholds, { spam: 1.5, scraping: 4 });

  await go(page, "Consumers");
  await create(page, "consumer", { Name: "Edge", Policy: ["mail"] });
  await go(page, "Policies");
  await button(row(page, "mail"), "Delete").click();
  await button(dialog(page), "Delete").click();
  await dialog(page).getByRole("alert").waitFor();
  assert.ok(await find("/policies", "name", "mail"), "a policy in use stays");
});

browserTest("a tenant gets a user who can sign in and a key that can be topped up", async (page) => {
  await gate.signInAsAdmin(page, "tenants");
  await create(page, "tenant", { Name: "Northwind" });
  await go(page, "Users");
  await create(page, "user", {
    "E-mail": "ines@example.com",
    Password: PASSWORD,
    Tenant: ["Northwind"],
    Roles: "viewer",
  });
  await act(page, "ines@example.com", "Edit", { Roles: "viewer, human_reviewer" });
  const { tenant_id, roles } = await find("/users", "email", "ines@example.com");
  assert.deepEqual(roles, ["viewer", "human_reviewer"]);
  const signIn = async () =>
    (await gate.send("POST", "/auth/login", null, { email: "ines@example.com", password: PASSWORD, tenant_id })).status;
  assert.equal(await signIn(), 200);
  await act(page, "ines@example.com", "Disable");
  assert.equal(await signIn(), 401);

  await go(page, "Keys");
  await button(page, "New key").click();
  await dialog(page).getByLabel("Set an expiry, credits or other roles").check();
  await fillIn(page, { Name: "Partner", Tenant: ["Northwind"], "Other roles": "developer", Credits: "100" });
  await submit(page, "Create");
  await submit(page, "Done");
  await act(page, "Partner", "Top up", { "Credits to add": "50" });
  await row(page, "Partner").getByText("customer, developer · 150 credits").waitFor();

  await go(page, "Tenants");
  await act(page, "Northwind", "Isolate");
  assert.equal((await gate.admin("GET", `/tenants/${tenant_id}`)).is_active, false);
});

browserTest("a refused form names the field and keeps what was typed, and entries change a standing", async (page) => {
  const status = async () => (await gate.admin("GET", "/ips/198.51.100.9")).status;
  await gate.signInAsAdmin(page, "blocks");
  await button(page, "New block").click();
  await fillIn(page, { "Address or network": "198.51.100.0/99", Reason: "Scraper", Expiry: "2099-01-01T12:00" });
  await button(dialog(page), "Create").click();
  await dialog(page)
    .getByText(/^Address or network .+\.$/)
    .waitFor();
  await fillIn(page, { "Address or network": "198.51.100.0/24" });
  await submit(page, "Create");
  assert.equal(
    Date.parse((await find("/manual-blocks", "reason", "Scraper")).expires_at),
    Date.parse("2099-01-01T11:00Z"),
  );
  assert.equal(await status(), "manually_blocked");

  await go(page, "Allowlist");
  await create(page, "entry", { "Address or network": "198.51.100.9", Reason: "Office" });
  assert.equal(await status(), "allowlisted");
  await act(page, "Office", "Remove");
  assert.equal(await status(), "manually_blocked");
});

browserTest("a ban is listed and lifted", async (page) => {
  await gate.provokeBan("192.0.2.44");
  await gate.signInAsAdmin(page, "bans");
  await act(page, "192.0.2.44", "Lift");
  await page.getByText("No address is banned.").waitFor();
  assert.equal((await gate.admin("GET", "/ips/192.0.2.44")).status, "clean");
});

browserTest(
  "an address shows its score, a curve that halves with the half-life, and its reports as text",
  async (page) => {
    const { id } = await gate.admin("POST", "/reporters", { name: MARKUP, trust_weight: 8 });
    const token = await gate.issue({ kind: "reporter", reporter_id: id });
    await gate.call("POST", "/api/v1/report", token, {
      ip: "2001:db8::7",
      category: "brute_force",
      metadata: { path: MARKUP },
    });
    await gate.signInAsAdmin(page, "addresses");
    await page.getByLabel("IP address").fill(" 2001:DB8::7 ");
    await page.keyboard.press("Enter");
    await row(page, "In 24 days").getByText("8", { exact: true }).waitFor();
    const heights = await page.locator("polyline").evaluate((line) => [...line.points].map(({ y }) => 100 - y));
    assert.ok(heights[0] > 50 && Math.abs(heights[14] / heights[0] - 0.5) < 0.001, String(heights));
    await row(page, MARKUP).waitFor();
    assert.equal(await page.locator("main img").count(), 0);
  },
);

browserTest("switches turn a route off without undoing a colleague's change", async (page) => {
  await gate.signInAsAdmin(page, "switches");
  await row(page, "POST /api/summarize").waitFor();
  await gate.admin("PATCH", "/switches", { disabled_routes: ["POST /api/report-pdf"] });
  await button(row(page, "POST /api/summarize"), "Turn off").click();
  await button(row(page, "POST /api/report-pdf"), "Turn on").waitFor();
  await page.getByLabel("Difficulty factor").fill("4");
  await button(page, "Save").click();
  await page.getByText("The difficulty factor is now 4.").waitFor();
  const { disabled_routes, difficulty_factor } = await gate.admin("GET", "/switches");
  assert.deepEqual([disabled_routes.sort(), difficulty_factor], [["POST /api/report-pdf", "POST /api/summarize"], 4]);
});

browserTest("the audit trail is searched, paged and exported, and a user agent stays text", async (page) => {
  const planted = watch(page, "/planted");
  const { id } = await gate.admin("POST", "/tenants", { name: "Audited" });
  for (let count = 0; count < 55; count++) {
    await gate.call(
      "PATCH",
      `/api/v1/admin/tenants/${id}`,
      gate.token,
      { name: `Audited ${count}` },
      { "user-agent": MARKUP },
    );
  }
  await gate.signInAsAdmin(page, "audit");
  await page.getByLabel("Action").fill("tenant.update");
  await page.getByLabel("Tenant").selectOption("Audited 54");
  await button(page, "Search").click();
  await page.getByRole("link", { name: "Clear" }).waitFor();
  await button(page, "Show more").click();
  await settled(page);
  assert.equal(await button(page, "Details").count(), 55);

  const [download] = await Promise.all([page.waitForEvent("download"), button(page, "Export").click()]);
  const records = (await readFile(await download.path(), "utf8"))
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  assert.deepEqual(
    records.map(({ action }) => action),
    Array(55).fill("tenant.update"),
  );

  await button(page, "Details").first().click();
  await dialog(page).getByText(MARKUP).waitFor();
  assert.equal(planted.length, 0);
});

browserTest("a search finds a record that is not on the first page", async (page) => {
  for (let count = 0; count < 50; count++) await gate.issue({ kind: "admin", role: "viewer" });
  await gate.issue({ kind: "admin", role: "viewer", name: "Needle" });
  await gate.signInAsAdmin(page, "tokens");
  await button(page, "Show more").waitFor();
  assert.equal(await row(page, "Needle").count(), 0);
  await page.getByRole("searchbox").fill("needle");
  await row(page, "Needle").waitFor();
  assert.equal(await button(page, "Revoke").count(), 1);
});

browserTest("a list shows that it is loading, explains a failure, and recovers", async (page) => {
  await gate.signInAsAdmin(page, "addresses");
  const held = new Promise((resolve) => page.route("**/admin/categories*", resolve, { times: 1 }));
  await go(page, "Categories");
  await page.getByRole("status").filter({ hasText: "Loading" }).waitFor();
  await (await held).abort();
  await page.getByRole("alert").getByText("The gate cannot be reached").waitFor();
  await button(page, "Try again").click();
  await row(page, "Brute force").waitFor();
});

browserTest("a policy keeps a colleague's change, and tells of one to the same field", async (page) => {
  const { id } = await gate.admin("POST", "/policies", { name: "shared", thresholds: { spam: 1, malware: 1 } });
  await gate.signInAsAdmin(page, "policies");
  await button(row(page, "shared"), "Edit").click();
  await gate.admin("PATCH", `/policies/${id}`, { thresholds: { spam: 7, malware: 8 } });
  await fillIn(page, { Spam: "2" });
  await button(dialog(page), "Save").click();
  await dialog(page).getByText("Spam was changed to 7 meanwhile.").waitFor();
  await submit(page, "Save");
  assert.deepEqual((await gate.admin("GET", `/policies/${id}`)).thresholds, { spam: 2, malware: 8 });
});

browserTest("deleting a category and blocking every address say what follows", async (page) => {
  await gate.admin("POST", "/categories", {
    name: "Old",
    slug: "old",
    decay_function: "linear",
    decay_param: 1,
    is_active: false,
  });
  await gate.signInAsAdmin(page, "categories");
  await button(page, "Delete").click();
  assert.match(await dialog(page).innerText(), /its reports stop counting/);
  await gate.visit(page, "blocks");
  await button(page, "New block").click();
  await fillIn(page, { "Address or network": "0.0.0.0/0" });
  assert.match(await dialog(page).innerText(), /covers every IPv4 address\. The gate will refuse them all/);
});

browserTest(
  "on a phone, an address shows the entries that hold for it, their ends, and a way to lift each",
  async (page) => {
    await gate.provokeBan("192.0.2.45");
    await gate.admin("POST", "/allowlist", { cidr: "2001:db8:77::/48", reason: "Monitor" });
    await gate.admin("POST", "/allowlist", { cidr: "2001:db8:78::/48", reason: "Next door" });
    await gate.signInAsAdmin(page, "addresses?ip=192.0.2.45");
    await row(page, "strike 1")
      .getByText(/^in \d+ \w+$/)
      .waitFor();
    await assertFits(page, "address-banned");
    await act(page, "strike 1", "Lift");
    await gate.visit(page, "addresses?ip=2001:db8:77::5");
    await row(page, "Monitor").getByText("Never").waitFor();
    assert.equal(await row(page, "Next door").count(), 0);
    await act(page, "Monitor", "Remove");
    for (const ip of ["192.0.2.45", "2001:db8:77::5"])
      assert.equal((await gate.admin("GET", `/ips/${ip}`)).status, "clean");
  },
  PHONE,
);

browserTest(
  "the audit trail says who decided what, and is searched by e-mail address and within one minute",
  async (page) => {
    const team = await gate.team({ email: "audited@example.com" });
    const result = await team.submit({ text: "Alpha" });
    const judge = await gate.issue({
      kind: "client",
      name: "Night shift",
      tenant_id: team.id,
      roles: ["human_reviewer"],
    });
    await gate.call("POST", `/api/hitl/queue/${result}/decision`, judge, { decision: "reject" });
    await gate.call("POST", "/auth/login", null, { email: team.email, password: PASSWORD, tenant_id: team.id });
    await gate.signInAsAdmin(page, `audit?tenant_id=${team.id}`);
    await row(page, "Rejected a result of copywriter").getByText("Night shift").waitFor();

    const minute = (await row(page, "auth.login").locator("time").getAttribute("datetime")).slice(0, 16);
    await page.getByLabel("Actor").fill(team.email);
    for (const label of ["From", "To"]) await page.getByLabel(label, { exact: true }).fill(minute);
    await button(page, "Search").click();
    await row(page, "result.decide").waitFor({ state: "detached" });
    await row(page, "auth.login").waitFor();
    assert.equal(await button(page, "Details").count(), 1);
  },
  { timezoneId: "UTC" },
);
