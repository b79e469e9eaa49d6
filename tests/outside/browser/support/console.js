import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";

export const PHONE = { viewport: { width: 375, height: 760 }, isMobile: true, hasTouch: true };
export const MARKUP = `<img src="/tollgate/planted" onerror="alert(1)">`;

export const button = (scope, name) => scope.getByRole("button", { name, exact: true });
export const dialog = (page) => page.getByRole("dialog").last();
export const row = (page, text) => page.getByRole("row").filter({ hasText: text });
export const panel = (page, name) => page.getByRole("region", { name, exact: true });
export const stat = (page, name) => page.locator(".stats > div", { hasText: name }).getByRole("definition");

/** Follows a link of the menu or of the tabs. */
export async function go(page, link, title = link) {
  await page.getByRole("navigation").getByRole("link", { name: link, exact: true }).click();
  await page.getByRole("heading", { name: title, level: 1 }).waitFor();
}

/** Fills the open dialog by its labels. An array of one names an option. */
export async function fillIn(page, values) {
  for (const [label, value] of Object.entries(values)) {
    const field = dialog(page).getByLabel(label, { exact: true });
    await (Array.isArray(value) ? field.selectOption(value[0]) : field.fill(value));
  }
}

export async function create(page, noun, values) {
  await button(page, `New ${noun}`).click();
  await fillIn(page, values);
  await submit(page, "Create");
}

/** Uses an action of the row that holds `text`, and confirms it. */
export async function act(page, text, label, values) {
  await button(row(page, text), label).click();
  await fillIn(page, values ?? {});
  await submit(page, values ? "Save" : label);
}

export async function submit(page, label) {
  const element = await dialog(page).elementHandle();
  await button(dialog(page), label).click();
  await element.waitForElementState("hidden");
  await settled(page);
}

export function settled(page) {
  return page.waitForFunction(() => !document.querySelector("[aria-busy=true]"));
}

/** The page must not scroll sideways, and no name may have become an image. */
export async function assertFits(page, name) {
  await settled(page);
  if (process.env.SCREENSHOTS)
    await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png`, fullPage: true });
  const widths = await page
    .locator("html, .table, dialog")
    .evaluateAll((boxes) => boxes.map((box) => box.scrollWidth - box.clientWidth));
  assert.equal(Math.max(...widths), 0, `${name} scrolls sideways`);
  assert.equal(await page.locator("img:not(.brand img)").count(), 0);
}

/** The name and lines of the file that a button gives. */
export async function downloaded(page, label) {
  const [file] = await Promise.all([page.waitForEvent("download"), button(page, label).click()]);
  return { name: file.suggestedFilename(), lines: (await readFile(await file.path(), "utf8")).trim().split(/\r?\n/) };
}

/** The next such request reaches the gate, and its reply does not reach the page. */
export function loseReply(page, address) {
  return page.route(address, (route) => route.fetch().then(() => route.abort()), { times: 1 });
}
