import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { units } from "../../../web/assets/console/money/amount.js";
import { browserTest } from "./support/browser.js";
import {
  assertFits,
  button,
  dialog,
  downloaded,
  fillIn,
  MARKUP,
  panel,
  PHONE,
  row,
  settled,
  stat,
  submit,
} from "./support/console.js";
import { Gate } from "./support/gate.js";
import { serve } from "./support/servers.js";

const gate = new Gate("PLANS");
const budget = (id) => gate.admin("GET", `/budgets/per_key/${id}`);

browserTest(
  "on a phone, a call is found by its id and refunded once, and its session and user stay text",
  async (page) => {
    const { id, ask } = await gate.customer("Refunded", { plan: "pro" });
    const request = (await ask({ "x-tollgate-session": MARKUP, "x-tollgate-user": MARKUP })).headers.get(
      "x-request-id",
    );
    await gate.signInAsAdmin(page, `calls?caller=token:${id}`);
    await row(page, `${MARKUP} · ${MARKUP}`).waitFor();
    await assertFits(page, "calls");

    await page.getByLabel("Request ID").fill(randomUUID());
    await button(page, "Find").click();
    await page.getByText("No call has this request id").waitFor();
    await page.goBack();
    await page.getByLabel("Request ID").fill(request);
    await button(page, "Find").click();
    const { cost, charge } = await gate.admin("GET", `/calls/${request}`);
    assert.deepEqual(
      [await stat(page, "Cost").innerText(), await stat(page, "Charged").innerText()],
      [`$${cost}`, `$${charge}`],
    );
    assert.equal(await panel(page, "Receipt").getByRole("link", { name: MARKUP }).count(), 2);
    await panel(page, "Attempts").getByText("200").waitFor();
    await panel(page, "Budgets").getByText("per_key").waitFor();
    await assertFits(page, "call");

    await button(page, "Refund").click();
    await dialog(page).getByLabel("The provider did not bill").check();
    await submit(page, "Refund");
    await page.getByText("as not billed by the provider").waitFor();
    assert.deepEqual([await button(page, "Refund").count(), (await budget(id)).spent], [0, "0"]);

    await gate.visit(page, "usage?group_by=month,caller,end_user");
    await row(page, "Refunded key")
      .getByText(/^[A-Z][a-z]+ \d{4}$/)
      .waitFor();
    await row(page, MARKUP).getByRole("link", { name: "Refunded key" }).waitFor();
    await assertFits(page, "usage-by-end-user");
  },
  PHONE,
);

browserTest("calls are filtered by a name or a pasted key, paged, and exported as the form shows", async (page) => {
  const { id, key, ask } = await gate.customer("Filtered");
  for (const session of ["one", "one", "two"]) await ask({ "x-tollgate-session": session });
  await (await gate.customer("Bystander")).ask({ "x-tollgate-session": "one" });
  // Pages of one row stand for short pages, and for an export of thousands.
  const addresses = [];
  page.on("request", (request) => addresses.push(request.url()));
  await page.route("**/admin/calls?*caller=*", (route) => route.continue({ url: `${route.request().url()}&limit=1` }));
  await gate.signInAsAdmin(page, "calls");
  await page.getByLabel("Session").fill(key);
  await button(page, "Apply").click();
  await page.getByText("Session holds a key, so it was not sent.").waitFor();
  await page.getByLabel("Session").fill("");
  await page.getByLabel("Caller").fill(key);
  await button(page, "Apply").click();
  await button(page, "Show more").click();
  await row(page, "one").waitFor();
  assert.ok(page.url().endsWith(`caller=token%3A${id}`), page.url());

  await page.getByLabel("Caller").fill("Filtered key");
  await page.getByLabel("Session").fill("one");
  const { lines, name } = await downloaded(page, "Export CSV");
  assert.match(name, /^calls-to-\d{4}-\d\d-\d\d\.csv$/);
  assert.deepEqual(
    lines.map((line) => line.includes("Filtered key") && line.includes(",one,")),
    [false, true, true],
  );
  assert.deepEqual(
    addresses.filter((address) => address.includes(key)),
    [],
  );
});

browserTest("an outage's calls in doubt are summed and refunded, and a lost one is adjusted once", async (page, t) => {
  await serve(t, (_, reply) => reply.writeHead(504).end(), Number(process.env.FLAKY_PORT));
  const { id, ask } = await gate.customer("Outage", { roles: ["tester"] });
  const ids = [];
  for (let count = 0; count < 3; count++) ids.push((await ask({}, "flaky")).headers.get("x-request-id"));
  const { charge, outcome } = await gate.admin("GET", `/calls/${ids[0]}`);
  assert.equal(outcome, "in_doubt");
  // Losing an instance takes a kill, so one receipt only says that it was lost.
  await page.route("**/admin/calls?*in_doubt*", async (route) => {
    const json = await (await route.fetch()).json();
    json.items.find((call) => call.request_id === ids[0]).lost = true;
    await route.fulfill({ json });
  });
  await gate.signInAsAdmin(page, "calls");
  async function refund(offered, done) {
    await button(page, "Refund an outage").click();
    await fillIn(page, { Model: ["flaky"], From: "2020-01-01T00:00", To: "2099-01-01T00:00" });
    await submit(page, "Find calls");
    const sum = await dialog(page).getByText(offered).innerText();
    await dialog(page).getByLabel(`1 lost call, charged $${charge}`).check();
    await submit(page, "Refund");
    await page.getByText(done).waitFor();
    return units(/\$([\d.]+\d)/.exec(sum)[1]);
  }
  assert.equal(await refund("To refund: 2 calls", "Adjusted for 1 lost call"), 2n * units(charge));
  await refund("To refund: 0 calls", "Adjusted for 0 lost calls");
  const { spent, adjusted } = await budget(id);
  assert.deepEqual([spent, adjusted], [charge, charge]);
});

browserTest("a key that gets 402 shows as refused with the reason, until its budget is adjusted", async (page) => {
  const spent = await gate.customer("Spent", { budgets: { per_key: "0.0062" } });
  const tiny = await gate.customer("Tiny", { budgets: { per_key: "0.0001" } });
  const large = await gate.customer("Large", { budgets: { per_key: "0.1" } });
  assert.equal((await large.ask({}, "example", "word ".repeat(20_000))).status, 402);
  for (const { ask } of [spent, tiny]) {
    for (let tries = 0; (await ask()).status !== 402; tries++) assert.ok(tries < 50, "it is never refused");
  }
  await gate.signInAsAdmin(page, "keys");
  for (const name of ["Spent key", "Tiny key"])
    await row(page, name)
      .getByText(/Refused The budget per_key has/)
      .waitFor();
  await row(page, "Large key").getByText("Partly refused").waitFor();
  await gate.visit(page, `key?id=${spent.id}`);
  await page.locator(".heading").getByText("Refused", { exact: true }).waitFor();
  await panel(page, "Budgets").getByText("Refusing calls").waitFor();

  await gate.visit(page, "calls?outcome=refused");
  await assertFits(page, "calls-refused");
  await button(row(panel(page, "Being refused"), "Spent key"), "Adjust per_key").click();
  await fillIn(page, { "Dollars to add": "$2", Note: "Goodwill" });
  await submit(page, "Adjust");
  assert.equal(await row(panel(page, "Being refused"), "Spent key").count(), 0);
  await gate.visit(page, `key?id=${spent.id}`);
  await page.locator(".heading").getByText("Active").waitFor();
  await button(page, "Adjust per_key").click();
  await fillIn(page, { "Dollars to add": "-.5" });
  await submit(page, "Adjust");
  await panel(page, "Budgets").getByText("adjusted by +$1.50").waitFor();
});

browserTest("a viewer reads receipts and refusals, and can refund or adjust nothing", async (page) => {
  const request = (await (await gate.customer("Read")).ask()).headers.get("x-request-id");
  const refused = [];
  page.on("response", (response) => response.status() >= 400 && refused.push(response.url()));
  await gate.signInAsAdmin(page, "calls", { token: await gate.issue({ kind: "admin", role: "viewer" }) });
  await settled(page);
  const buttons = () => page.getByRole("main").getByRole("button").allInnerTexts();
  assert.deepEqual(await buttons(), ["Export CSV", "Find", "Apply"]);
  await gate.visit(page, `call?id=${request}`);
  await panel(page, "Receipt").waitFor();
  assert.deepEqual([await buttons(), refused], [[], []]);
});
