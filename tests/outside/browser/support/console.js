export const MARKUP = `<img src="/tollgate/planted" onerror="alert(1)">`;

export const button = (scope, name) => scope.getByRole("button", { name, exact: true });
export const dialog = (page) => page.getByRole("dialog").last();
export const row = (page, text) => page.getByRole("row").filter({ hasText: text });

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
