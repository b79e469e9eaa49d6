// Every screen, on a desktop and on a phone: it must load, and must fit the width.

import assert from "node:assert/strict";
import { browserTest } from "./support/browser.js";
import { button, dialog, fillIn, row, settled, submit } from "./support/console.js";
import { Gate } from "./support/gate.js";
import { fillWithSamples } from "./support/sample.js";

const gate = new Gate("SCREENS");
const { team, customers } = await fillWithSamples(gate);
const DEVICES = {
  desktop: { viewport: { width: 1280, height: 800 } },
  phone: { viewport: { width: 375, height: 760 }, isMobile: true, hasTouch: true, colorScheme: "dark" },
};

for (const [device, options] of Object.entries(DEVICES)) {
  browserTest(
    `every screen fits a ${device}`,
    async (page) => {
      async function look(name, { fullPage = false, alerts = 0 } = {}) {
        await settled(page);
        if (process.env.SCREENSHOTS)
          await page.screenshot({ path: `${process.env.SCREENSHOTS}/${device}-${name}.png`, fullPage });
        assert.equal(await page.getByRole("alert").count(), alerts, name);
        const widths = await page
          .locator("html, .table, dialog")
          .evaluateAll((boxes) => boxes.map((box) => box.scrollWidth - box.clientWidth));
        assert.equal(Math.max(...widths), 0, `${name} scrolls sideways`);
      }
      const visit = (screen) => gate.visit(page, screen);
      async function lookAtDialog(name, opener) {
        await opener.click();
        await dialog(page).waitFor();
        await look(name);
        await page.keyboard.press("Escape");
      }

      await page.goto(`${gate.url}/demo`);
      await page.getByLabel("Message").fill("Can my widget have a dark theme?");
      for (const name of ["Summarize", "Send"]) await button(page, name).click();
      await look("demo", { fullPage: true });

      await page.goto(`${gate.url}/console`);
      await look("sign-in-admin");
      await visit("review");
      await look("sign-in-reviewer");
      await gate.signInAsReviewer(page, team);
      await gate.signInAsAdmin(page, "addresses");
      const links = await page
        .locator("aside nav > div:not(.accounts) a, .sections a")
        .evaluateAll((all) => all.map(({ hash }) => hash.slice(2)));
      assert.ok(links.length > 10);
      for (const screen of new Set(links)) {
        await visit(screen);
        await look(screen, { fullPage: true });
        const create = page.getByRole("button", { name: /^New / });
        if (await create.count()) await lookAtDialog(`${screen}-new`, create);
      }
      await visit("audit");
      await lookAtDialog("audit-details", button(page, "Details").first());
      await visit("review");
      await lookAtDialog("review-edit", button(page, "Edit"));
      await page.getByRole("button", { name: "studio" }).click();
      await look("review-image", { fullPage: true });
      await visit("review?status=escalated");
      await look("review-empty");
      await visit("addresses?ip=203.0.113.7");
      await look("address", { fullPage: true });
      await visit("addresses?ip=1.2.3");
      await look("failure", { alerts: 1 });
      await visit("agents?id=studio");
      await look("agent");
      await visit("usage?group_by=day,model,tenant,caller");
      await look("usage-grouped", { fullPage: true });
      for (const [index, { id, tenant }] of customers.entries()) {
        await visit(`tenant?id=${tenant}`);
        await look(`tenant-${index}`, { fullPage: true });
        await visit(`key?id=${id}`);
        await look(`key-${index}`, { fullPage: true });
      }
      await lookAtDialog("key-budget", button(page, "Change per_key"));
      await visit("keys");
      await button(page, "New key").click();
      await fillIn(page, { Name: `Unused on a ${device}`, Tenant: ["Support"] });
      await submit(page, "Create");
      await look("keys-secret");
      await submit(page, "Done");
      await page.getByRole("link", { name: `Unused on a ${device}` }).click();
      await page.getByText("Last day of use").waitFor();
      await look("key-unused", { fullPage: true });
      await visit("tokens");
      await lookAtDialog("tokens-revoke", button(row(page, "On call"), "Revoke"));
      await button(page, "New token").click();
      await fillIn(page, { Name: "Dashboard" });
      await submit(page, "Create");
      await look("tokens-secret");
      await submit(page, "Done");

      for (const name of ["STARTER_API", "STARTER_PAGE", "ENDLESS"]) {
        await new Gate(name).signInAsAdmin(page, "overview");
        await look(`empty-overview-${name.toLowerCase()}`, { fullPage: true });
      }
      await lookAtDialog("empty-keys-new", button(page, "Create a key"));
      for (const screen of ["usage", "keys"]) {
        await new Gate("ENDLESS").visit(page, screen);
        await look(`empty-${screen}`, { fullPage: true });
      }
      if (!options.isMobile) return;
      await button(page, "Menu").click();
      await look("menu");
    },
    options,
  );
}
