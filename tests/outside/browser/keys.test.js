import assert from "node:assert/strict";
import { browserTest } from "./support/browser.js";
import {
  act,
  assertFits,
  button,
  create,
  dialog,
  downloaded,
  fillIn,
  loseReply,
  panel,
  PHONE,
  row,
  settled,
  stat,
  submit,
} from "./support/console.js";
import { Gate } from "./support/gate.js";

const gate = new Gate("PLANS");
const named = async (path, name) => (await gate.admin("GET", `${path}?${new URLSearchParams({ name })}`)).items;
const status = async (key) => (await gate.send("GET", "/tollgate/account", key)).status;
const newSecret = (page) => dialog(page).locator(".secret pre").innerText();

browserTest(
  "a tenant and a key get plans, and a key is changed, rotated and revoked with its successor",
  async (page) => {
    await gate.signInAsAdmin(page, "tenants");
    await create(page, "tenant", { Name: "Planned", Plan: ["free"] });
    await act(page, "Planned", "Edit", { Plan: ["pro"] });
    assert.equal((await named("/tenants", "Planned"))[0].plan, "pro");

    await gate.visit(page, "keys");
    await button(page, "New key").click();
    await dialog(page).getByLabel("customer", { exact: true }).uncheck();
    await fillIn(page, { Name: "Starter", Tenant: ["Planned"], Plan: ["free"] });
    await submit(page, "Create");
    const first = await newSecret(page);
    await submit(page, "Done");
    await button(row(page, "Starter"), "Edit").click();
    await dialog(page).getByLabel("example", { exact: true }).check();
    await fillIn(page, { Name: "Grown", Plan: [{ index: 0 }], Roles: "tester", Expiry: "2099-01-01T12:00" });
    await submit(page, "Save");
    const [{ id, plan, roles, models, expires_at: expiry }] = await named("/tokens", "Grown");
    assert.deepEqual(
      [plan ?? null, roles, models, Date.parse(expiry)],
      [null, ["tester"], ["example"], Date.parse("2099-01-01T11:00Z")],
    );

    await gate.visit(page, `key?id=${id}`);
    await page.getByText("pro, from its tenant").waitFor();
    await button(page, "Rotate").click();
    await submit(page, "Rotate");
    const second = await newSecret(page);
    await submit(page, "Done");
    await page.getByRole("link", { name: "Open its successor" }).waitFor();
    assert.deepEqual([await status(first), await status(second)], [200, 200]);
    await button(page, "Revoke").click();
    await dialog(page).getByText("Its successors are revoked with it").waitFor();
    await submit(page, "Revoke");
    assert.deepEqual([await status(first), await status(second)], [401, 401]);
  },
);

browserTest(
  "on a phone, the form for a key warns of a small budget, reads amounts, and leaves no stray tenant",
  async (page) => {
    await gate.customer("Taken");
    await gate.signInAsAdmin(page, "keys");
    await button(page, "New key").click();
    const refuses = async (values, reason) => {
      await fillIn(page, values);
      await button(dialog(page), "Create").click();
      await dialog(page).getByText(reason).waitFor();
    };
    await refuses({ Name: "Careful", Tenant: ["New tenant…"], "New tenant": "Taken" }, "a tenant of that name exists");
    await refuses({ "New tenant": "Fresh", "Budget per_key": "0,05" }, "has a comma");
    await fillIn(page, { "Budget per_key": ".0001" });
    await dialog(page).getByText("The budget per_key has only $0.0001").waitFor();
    await assertFits(page, "key-warning");
    await dialog(page).getByLabel("Set an expiry").check();
    await refuses({ "Budget per_key": "$0.05", Expiry: "2020-01-01T00:00" }, "Expiry must be in the future.");
    assert.equal(await dialog(page).getByText("has only").count(), 0);
    assert.deepEqual([(await named("/tenants", "Fresh")).length, (await named("/tenants", "Taken")).length], [0, 1]);

    await fillIn(page, { Expiry: "" });
    await submit(page, "Create");
    const [{ id }] = await named("/tokens", "Careful");
    assert.equal((await gate.admin("GET", `/budgets/per_key/${id}`)).max, "0.05");
  },
  PHONE,
);

browserTest("a create whose reply was lost makes one key, and a failure after Esc is shown", async (page) => {
  await gate.customer("Lossy");
  await gate.signInAsAdmin(page, "keys");
  await button(page, "New key").click();
  await fillIn(page, { Name: "Once", Tenant: ["Lossy"] });
  await loseReply(page, "**/admin/tokens");
  await button(dialog(page), "Create").click();
  await dialog(page).getByText("The gate cannot be reached").waitFor();
  await submit(page, "Create");
  await dialog(page).getByText("cannot be shown again").waitFor();
  assert.equal((await named("/tokens", "Once")).length, 1);
  await button(dialog(page), "Rotate").click();
  await submit(page, "Rotate");
  assert.equal(await status(await newSecret(page)), 200);
  await submit(page, "Done");

  const held = new Promise((resolve) => page.route("**/admin/tokens/*", resolve, { times: 1 }));
  await button(row(page, "Lossy key"), "Revoke").click();
  await button(dialog(page), "Revoke").click();
  const route = await held;
  await page.keyboard.press("Escape");
  await route.abort();
  await page.getByText("Revoke Lossy key failed. The gate cannot be reached.").waitFor();
});

browserTest(
  "a search finds what is on the screen and a whole key, and a status tells what stops a caller",
  async (page) => {
    const { key, tenant } = await gate.customer("Hidden", { name: "Leaked" });
    await gate.admin("PATCH", `/tenants/${tenant}`, { is_active: false });
    await gate.customer("Dark", { roles: ["tester"] });
    await gate.admin("PATCH", "/switches", { disabled_models: ["flaky"] });
    const reporter = await gate.admin("POST", "/reporters", { name: "Idle" });
    await gate.issue({ kind: "reporter", name: "Idle token", reporter_id: reporter.id });
    await gate.admin("PATCH", `/reporters/${reporter.id}`, { is_active: false });
    await gate.team({ email: "found@example.com" });
    const addresses = [];
    page.on("request", (request) => addresses.push(request.url()));
    async function search(text) {
      const before = await page.locator(".region > .card:not(.skeleton)").elementHandle();
      await page.getByRole("searchbox").fill(text);
      await before.waitForElementState("hidden");
      return page.locator("tbody tr").allInnerTexts();
    }
    await gate.signInAsAdmin(page, "keys");
    await row(page, "Dark key").getByText("Every model that it reaches is turned off.").waitFor();
    await gate.admin("PATCH", "/switches", { disabled_models: [] });
    for (const text of [key, "hidden"]) {
      const rows = await search(text);
      assert.deepEqual(
        rows.map((text) => /^Leaked.*Its tenant is isolated/s.test(text)),
        [true],
      );
    }
    assert.deepEqual(
      [page.url(), ...addresses].filter((address) => address.includes(key)),
      [],
    );
    await gate.visit(page, "users");
    assert.match((await search("active")).join(), /found@example/);
    assert.deepEqual(await search("true"), []);
    await gate.visit(page, "tokens");
    await row(page, "Idle token").getByText("Its reporter is inactive.").waitFor();
  },
);

browserTest(
  "the month's dearest key is found, its tenant shows it, and every digit is read by touch or keyboard",
  async (page) => {
    const { id, tenant, ask } = await gate.customer("Dearest");
    await ask({}, "example", "word ".repeat(20_001));
    const [{ cost }] = (await gate.admin("GET", `/usage?caller=${id}`)).items;
    await gate.signInAsAdmin(page, "overview");
    await panel(page, "Top callers").getByText("This month").waitFor();
    await page.getByRole("link", { name: "All keys" }).click();
    await page.getByRole("searchbox").waitFor();
    await settled(page);
    assert.match(await page.locator("tbody tr").first().innerText(), /^Dearest key/);

    await gate.visit(page, `tenant?id=${tenant}`);
    await panel(page, "Keys").getByRole("link", { name: "Dearest key" }).waitFor();
    await assertFits(page, "tenant");
    const [spent, charged] = ["Spent this month", "Charged this month"].map((name) => stat(page, name));
    assert.notEqual(await spent.innerText(), `$${cost}`);
    await spent.locator(".money").tap();
    assert.equal(await spent.innerText(), `$${cost}`);
    await page.keyboard.press("Tab");
    assert.equal(await charged.innerText(), `$${cost}`);

    await button(page, "An end user's budgets").click();
    await fillIn(page, { Name: "ada/1" });
    await submit(page, "Show");
    await button(page, "Adjust per_user").click();
    await fillIn(page, { "Dollars to add": "3" });
    await submit(page, "Adjust");
    await dialog(page).getByText("$8.00 left").waitFor();
  },
  PHONE,
);

browserTest("usage is exported as the form shows, in a file that names its days", async (page) => {
  for (const name of ["East", "West"]) await (await gate.customer(name)).chat();
  const { from, to } = await gate.admin("GET", "/usage");
  await gate.signInAsAdmin(page, "usage");
  await page.getByRole("combobox", { name: "Tenant" }).selectOption("West");
  await page.getByLabel("From", { exact: true }).fill("");
  const { lines, name } = await downloaded(page, "Export CSV");
  assert.deepEqual([name, lines.length], [`usage-${from}-to-${to}.csv`, 2]);
  assert.match(lines[1], /West key/);
});
