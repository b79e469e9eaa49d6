import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { browserTest, watch } from "./support/browser.js";
import { assertFits, PHONE } from "./support/console.js";
import { underStage } from "./support/servers.js";

const { V2_URL, ENDLESS_URL } = process.env;
const button = (page, name) => page.getByRole("button", { name });

async function downloadPdf(page) {
  const [download] = await Promise.all([page.waitForEvent("download"), button(page, "Download PDF").click()]);
  assert.match(await readFile(await download.path(), "latin1"), /^%PDF-/);
}

browserTest("the demo summarizes under a stage, and markup stays text", async (page, t) => {
  await page.goto(`${await underStage(t, V2_URL)}/demo`);
  await page.getByLabel("Text").fill("<img src=x onerror=alert(1)> costs money.");
  await button(page, "Summarize").click();
  await page.locator("#summary", { hasText: "<img src=x onerror=alert(1)>" }).waitFor();
  assert.equal(await page.locator("main img").count(), 0);
});

browserTest("the demo chats for longer than one grant lasts", async (page) => {
  await page.goto(`${V2_URL}/demo`);
  const mints = watch(page, "/minibob/grant");
  for (const question of ["First?", "Second?", "Third?"]) {
    await page.getByLabel("Message").fill(question);
    await button(page, "Send").click();
    await page.getByRole("log").getByText(`You wrote: ${question}`).waitFor();
    await button(page, "Stop").waitFor({ state: "hidden" });
  }
  assert.equal(mints.length, 2);
});

browserTest(
  "on a phone, the chat wraps a long URL, and answers a word after 15,000 characters",
  async (page) => {
    await page.goto(`${V2_URL}/demo`);
    for (const question of [`https://example.com/${"a".repeat(14_980)}`, "Thanks"]) {
      await page.getByLabel("Message").fill(question);
      await button(page, "Send").click();
      await page
        .getByRole("log")
        .getByText(`You wrote: ${question.slice(0, 19)}`)
        .waitFor();
      await button(page, "Stop").waitFor({ state: "hidden" });
    }
    await assertFits(page, "demo-long");
    assert.equal(await page.getByRole("log").evaluate((log) => log.scrollWidth - log.clientWidth), 0);
    assert.equal(await page.getByRole("alert").count(), 0);
  },
  PHONE,
);

browserTest("the demo gives three PDFs, then says how long to wait, and never shows credits", async (page) => {
  await page.goto(`${V2_URL}/demo`);
  await page.getByText("PDF downloads are limited to 3 per day.").waitFor();
  for (const left of [3, 2, 1]) {
    await page.getByText(`${left} of 3 PDF downloads remaining today.`).waitFor();
    await downloadPdf(page);
  }
  const expectExhausted = async () => {
    await page.getByText("You've reached the daily download limit. Try again in 24 hours.").waitFor();
    assert.ok(await button(page, "Download PDF").isDisabled());
  };
  await expectExhausted();
  await page.reload();
  await expectExhausted();

  // A page that has forgotten learns it from the gate's refusal.
  await page.evaluate(() => localStorage.removeItem("tollgate:/:downloads"));
  await page.reload();
  await button(page, "Download PDF").click();
  await expectExhausted();
  assert.doesNotMatch(await page.content(), /credit/i);

  await page.clock.setFixedTime(Date.now() + 24 * 3_600_000 + 1000);
  await page.reload();
  await page.getByText("3 of 3 PDF downloads remaining today.").waitFor();
  assert.ok(await button(page, "Download PDF").isEnabled());
});

browserTest("the demo shows a solve's progress, can cancel it, and explains a failure", async (page) => {
  await page.goto(`${ENDLESS_URL}/demo`);
  await button(page, "Summarize").click();
  await page.getByRole("progressbar").waitFor();
  await button(page, "Cancel").click();
  await page.getByRole("progressbar").waitFor({ state: "hidden" });
  assert.equal(await page.getByRole("alert").count(), 0);

  await page.context().setOffline(true);
  await page.getByLabel("Message").fill("Still there?");
  await button(page, "Send").click();
  await page.getByRole("alert").getByText("The gate cannot be reached").waitFor();
  assert.equal(await page.getByLabel("Message").inputValue(), "Still there?");
});
