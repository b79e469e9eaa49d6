import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFile } from "node:fs/promises";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { dollars, exactDollars, units } from "../../../web/assets/console/money/amount.js";
import { browserTest, watch } from "./support/browser.js";
import { button, dialog, fillIn, go, MARKUP, panel, row, settled, stat, submit } from "./support/console.js";
import { Gate } from "./support/gate.js";
import { underStage } from "./support/servers.js";

const gate = new Gate("MONEY");
const ODD_MODEL = "<img src='/tollgate/planted'>$(exit)";

/** Runs the console's command in a shell, and gives the status. */
function run(command) {
  const output = execFileSync("sh", ["-c", `${command} --silent --noproxy '*' --write-out '%{http_code}'`]);
  return Number(String(output).slice(-3));
}

/** Submits the form for a new key, and gives the call that comes with it. */
async function createKey(page) {
  await submit(page, "Create");
  const command = await dialog(page).locator("pre.command").innerText();
  await submit(page, "Done");
  return command;
}

async function changeBudget(page, name, max) {
  await button(page, `Change ${name}`).click();
  if (max) await dialog(page).getByLabel("Max in dollars").fill(max);
  else await dialog(page).getByLabel("Return to the max").check();
  await submit(page, "Save");
}

test("an amount keeps every digit, and only nothing shows as $0.00", () => {
  const shown = ["0", "0.000000000001", "0.000126", "0.0534", "0.0999", "1.005", "1234.5"].map((text) =>
    dollars(units(text)),
  );
  assert.deepEqual(shown, ["$0.00", "$0.000000000001", "$0.00013", "$0.053", "$0.10", "$1.01", "$1,234.50"]);
  assert.equal(dollars(units("49.9999"), "down"), "$49.99");
  assert.equal(exactDollars(units("999999999999999.000000000001")), "$999,999,999,999,999.000000000001");
});

browserTest("the next step fits the configuration", async (page) => {
  const steps = { API: "Give your calls a price", PAGE: "Make a call from a page" };
  for (const [job, title] of Object.entries(steps)) {
    await new Gate(`STARTER_${job}`).signInAsAdmin(page, "");
    await page.getByRole("heading", { name: title }).waitFor();
  }
});

browserTest("a newcomer creates a key with a budget, spends it, sees that, raises it and calls again", async (page) => {
  const fresh = new Gate("STARTER_KEYS");
  await fresh.signInAsAdmin(page, "");
  await button(page, "Create a key").click();
  await fillIn(page, { Name: "Trial", "Budget per_key": "0.008" });
  const command = await createKey(page);
  const statuses = [run(command)];
  while (statuses.at(-1) === 200 && statuses.length < 100) statuses.push(run(command));
  assert.deepEqual([statuses[0], statuses.at(-1)], [200, 402]);

  await button(page, "Refresh").click();
  const { spent_today: spent } = await fresh.admin("GET", "/overview");
  await stat(page, "Spent today").getByTitle(`$${spent}`, { exact: true }).waitFor();
  await panel(page, "Budgets").getByText("$20.00 a month for each key").waitFor();
  await page.getByRole("img", { name: "Daily spend by model" }).press("ArrowLeft");
  assert.match(await page.locator("figcaption").innerText(), /^\w+ \d+\s+assistant \$0\.00[1-9]/);
  await panel(page, "Top callers").getByRole("link", { name: "Trial" }).click();
  await stat(page, "Last day of use").getByText("Today").waitFor();

  await changeBudget(page, "per_key", "5");
  await page.getByText("$5.00 a month, in place of the file's $20.00").waitFor();
  for (let tries = 0; run(command) !== 200; tries++) {
    assert.ok(tries < 20, "the raised max does not hold");
    await setTimeout(250);
  }
  await changeBudget(page, "per_key");
  await panel(page, "Budgets").getByText("$20.00 a month", { exact: true }).waitFor();

  await go(page, "Overview");
  await changeBudget(page, "daily", "75.10");
  assert.equal(units((await fresh.admin("GET", "/budgets/daily/everyone")).max), units("75.1"));

  await fresh.advance(45 * 86_400);
  await go(page, "Keys");
  await page.getByRole("link", { name: "Trial" }).click();
  await stat(page, "Last day of use")
    .getByText(/\d{4}$/)
    .waitFor();
});

browserTest(
  "the call that comes with a key works for each kind of model and for a route, under a stage",
  async (page, t) => {
    await gate.admin("POST", "/tenants", { name: "Callers" });
    await gate.signInAsAdmin(page, "keys", { url: await underStage(t, gate.url) });
    const cases = [
      [["customer", "example-messages"], "/v1/messages"],
      [["indexer"], "/v1/embeddings"],
      [["odd"], "/v1/chat/completions"],
      [["viewer"], "/api/fleet/status"],
    ];
    for (const [ticks, path] of cases) {
      await button(page, "New key").click();
      await fillIn(page, { Tenant: ["Callers"] });
      const roles = dialog(page).getByRole("group", { name: "Roles" });
      await roles.getByRole("checkbox", { checked: true }).uncheck();
      for (const tick of ticks) await dialog(page).getByLabel(tick, { exact: true }).check();
      const command = await createKey(page);
      assert.ok(command.includes(`/live${path}'`), command);
      // This process serves the stage, and cannot while it waits for the shell.
      assert.equal(run(command.replace(/http:\S+\/live/, gate.url)), 200, command);
    }
  },
);

browserTest("a model that is ticked and then hidden does not hide a new key's budget", async (page) => {
  await gate.signInAsAdmin(page, "keys");
  await button(page, "New key").click();
  const box = (name) => dialog(page).getByLabel(name, { exact: true });
  for (const name of ["odd", "indexer", ODD_MODEL]) await box(name).check();
  await box("odd").uncheck();
  assert.equal(await box(ODD_MODEL).isVisible(), false);
  assert.equal(await dialog(page).getByLabel("Budget per_key").isVisible(), true);
});

browserTest("usage is filtered, grouped and exported, and a refused range can be corrected", async (page) => {
  const [north, south] = [await gate.customer("North"), await gate.customer("South")];
  await north.chat();
  await gate.advance(86_400);
  await Promise.all([north.chat(), north.message(), south.chat()]);
  await gate.signInAsAdmin(page, "usage");
  await row(page, "South key").waitFor();
  const apply = async () => (await button(page, "Apply").click(), page.getByRole("link", { name: "Clear" }).waitFor());
  const filter = (name) => page.getByRole("combobox", { name });

  await filter("Tenant").selectOption("North");
  await filter("Model").selectOption("example");
  await page.getByRole("checkbox", { name: "Day" }).check();
  await apply();
  await settled(page);
  assert.deepEqual([await row(page, "North key").count(), await page.locator(".sums tbody tr").count()], [2, 2]);
  const [download] = await Promise.all([page.waitForEvent("download"), button(page, "Export CSV").click()]);
  const [head, ...lines] = (await readFile(await download.path(), "utf8")).trim().split("\r\n");
  assert.match(head, /^day,model,caller,calls,/);
  assert.deepEqual(
    lines.map((line) => line.split(",").slice(1, 4).join()),
    Array(2).fill(`example,token:${north.id},1`),
  );

  await page.getByLabel("From", { exact: true }).fill("2001-01-01");
  await apply();
  await page.getByRole("alert").getByText("at most 400 days").waitFor();
  await page.getByLabel("From", { exact: true }).fill(lines[1].split(",")[0]);
  await apply();
  await stat(page, "Calls").getByText("1", { exact: true }).waitFor();
});

browserTest("markup in the name of a key, a tenant or a model stays text", async (page) => {
  const planted = watch(page, "/planted");
  const { id, tenant, chat } = await gate.customer(MARKUP, { roles: ["odd"] });
  await chat(ODD_MODEL);
  await gate.signInAsAdmin(page, "");
  const screens = {
    overview: [MARKUP, ODD_MODEL],
    [`usage?${new URLSearchParams({ group_by: "model,tenant,caller" })}`]: [MARKUP, ODD_MODEL],
    [`usage?${new URLSearchParams({ caller: MARKUP })}`]: [MARKUP],
    keys: [MARKUP],
    [`key?id=${id}`]: [MARKUP, ODD_MODEL],
    [`tenant?id=${tenant}`]: [MARKUP],
    switches: [ODD_MODEL],
  };
  for (const [screen, texts] of Object.entries(screens)) {
    await gate.visit(page, screen);
    const shown = await page.getByRole("main").textContent();
    for (const text of texts) assert.ok(shown.includes(text), `${screen} lacks ${text}`);
    assert.equal(await page.locator("main img").count(), 0);
  }
  assert.equal(planted.length, 0);
});

browserTest("a viewer and an operator are offered only what they may do", async (page) => {
  await (await gate.customer("Watched")).chat();
  const refused = [];
  page.on("response", (response) => response.status() >= 400 && refused.push(response.url()));
  const common = ["Overview", "Usage", "Calls", "Review queue", "Agents"];
  const menus = { viewer: [...common, "Addresses"], operator: [...common, "Switches", "Addresses"] };
  for (const [role, menu] of Object.entries(menus)) {
    await gate.signInAsAdmin(page, "overview", { token: await gate.issue({ kind: "admin", role }) });
    await settled(page);
    assert.deepEqual(await page.getByRole("navigation", { name: "Console" }).getByRole("link").allInnerTexts(), menu);
    assert.deepEqual(await page.getByRole("main").getByRole("button").allInnerTexts(), ["Refresh"]);
    await panel(page, "Top callers").getByRole("link", { name: /^Key / }).first().click();
    await page.locator(".sums").waitFor();
    await go(page, "Addresses", "Address lookup");
    assert.equal(await page.getByRole("link", { name: "Reporters" }).count(), 0);
    await page.getByRole("button", { name: "Sign out" }).click();
  }
  assert.deepEqual(refused, []);
});

browserTest("a tenant's budget, meters and spend caps are overridden, and return to the file's", async (page) => {
  const { tenant } = await gate.customer("Special");
  const overrides = () => gate.admin("GET", `/tenants/${tenant}/overrides`);
  await gate.signInAsAdmin(page, "tenants");
  await page.getByRole("link", { name: "Special" }).click();
  await changeBudget(page, "per_tenant", "250");
  assert.equal((await gate.admin("GET", `/budgets/per_tenant/${tenant}`)).max, "250");

  await button(page, "Override a meter").click();
  await fillIn(page, { Meter: "no_such_meter", Max: "500" });
  await button(dialog(page), "Save").click();
  await dialog(page).getByText("not in the configuration").waitFor();
  await fillIn(page, { Meter: "tool_calls" });
  await submit(page, "Save");
  await button(page, "Override the caps").click();
  await fillIn(page, { "One transfer, in USDC": "0.1", "Transfers in an agent's day": "0" });
  await submit(page, "Save");
  assert.deepEqual(await overrides(), {
    meters: { tool_calls: { max: "500" } },
    spend: { max_tx_usdc: "0.1", max_daily_count: 0 },
  });

  await button(row(page, "tool_calls"), "Remove").click();
  await page.getByText("Every meter has the max").waitFor();
  await button(page, "Override the caps").click();
  await fillIn(page, { "One transfer, in USDC": "" });
  await submit(page, "Save");
  assert.deepEqual(await overrides(), { meters: {}, spend: { max_daily_count: 0 } });
});

browserTest("a user gets a max of their own", async (page) => {
  const { user } = await gate.team({ email: "budgeted@example.com" });
  await gate.signInAsAdmin(page, "users");
  await button(row(page, user.email), "Budgets").click();
  await changeBudget(page, "per_key", "7");
  await dialog(page).getByText("$7.00 a month").waitFor();
  assert.equal((await gate.admin("GET", `/budgets/per_key/${user.id}`)).max, "7");
});

browserTest("a model and a grant profile are turned off and on", async (page) => {
  const disabled = async () => {
    const { disabled_models, disabled_grants } = await gate.admin("GET", "/switches");
    return [disabled_models, disabled_grants];
  };
  await gate.signInAsAdmin(page, "switches");
  for (const [label, expected] of [
    ["Turn off", [["vectors"], ["minibob"]]],
    ["Turn on", [[], []]],
  ]) {
    for (const name of ["vectors", "minibob"]) {
      await button(row(page, name), label).click();
      await settled(page);
    }
    assert.deepEqual(await disabled(), expected);
  }
});

browserTest("two models that are turned off at once on a slow link both stay off", async (page) => {
  await gate.signInAsAdmin(page, "switches");
  await settled(page);
  let release;
  const clicked = new Promise((resolve) => (release = resolve));
  await page.route("**/admin/switches", async (route) => {
    const response = await route.fetch();
    await clicked;
    await route.fulfill({ response });
  });
  const names = ["example-messages", "vectors"];
  for (const name of names) await button(row(page, name), "Turn off").click();
  release();
  for (const name of names) await button(row(page, name), "Turn on").waitFor();
  assert.deepEqual((await gate.admin("GET", "/switches")).disabled_models.sort(), names);
  await gate.admin("PATCH", "/switches", { disabled_models: [] });
});

browserTest("the overview shows more ceilings than the gate gives at once", async (page) => {
  await page.route("**/admin/overview*", async (route) => {
    const json = await (await route.fetch()).json();
    const skip = Number(new URL(route.request().url()).searchParams.get("skip_ceilings"));
    const all = Array.from({ length: 9 }, (_, index) => ({
      capacity: 5,
      remaining: 5,
      per: "1h",
      name: `limit-${index}`,
    }));
    await route.fulfill({ json: { ...json, ceilings: all.slice(skip, skip + 8), ceiling_count: all.length } });
  });
  await gate.signInAsAdmin(page, "overview");
  await button(panel(page, "Ceilings"), "Show more").click();
  await button(panel(page, "Ceilings"), "Show more").waitFor({ state: "hidden" });
  assert.equal(await panel(page, "Ceilings").getByRole("listitem").count(), 9);
});

browserTest("the overview takes at most five requests, and a reload fetches no file", async (page) => {
  await (await gate.customer("Counted")).chat();
  for (const one of [gate, new Gate("STARTER_PAGE")]) {
    await one.signInAsAdmin(page, "");
    await settled(page);
    const browser = await page.context().newCDPSession(page);
    await browser.send("Network.clearBrowserCache");
    const load = async () => {
      await page.reload();
      await page.getByRole("heading", { level: 2 }).first().waitFor();
      return page.evaluate(() => {
        const entries = ["navigation", "resource"].flatMap((type) => performance.getEntriesByType(type));
        return entries.filter(({ transferSize }) => transferSize > 0).map(({ name }) => new URL(name).pathname);
      });
    };
    const files = (paths) => paths.filter((path) => path.startsWith("/tollgate/")).sort();
    const cold = await load();
    // Typing the token takes one more.
    assert.ok(cold.length <= 4, cold.join());
    assert.deepEqual(files(cold), ["/tollgate/console/main.css", "/tollgate/console/main.js"]);
    assert.deepEqual(files(await load()), []);
    // A browser fetches an icon unseen by the page, unless the page holds it.
    assert.match(await page.locator("link[rel=icon]").getAttribute("href"), /^data:/);
  }
});
