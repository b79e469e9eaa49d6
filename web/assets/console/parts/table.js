// Records as a table, which becomes a list of cards on a phone.

import { h } from "../../ui/dom.js";
import { action } from "./states.js";

/** @typedef {import("../api.js").Row} Row */
/** @typedef {import("../../ui/dom.js").Child} Child */
/** Each column's title, and how to draw its cell. @typedef {Record<string, (row: Row) => Child>} Columns */

const PAGE_ROWS = 100;

/** @param {Columns} columns @param {Row[]} rows @param {(row: Row) => Child} [actions] */
export function table(columns, rows, actions) {
  /** @param {Row} row */
  const line = (row) => {
    const cells = Object.entries(columns).map(([title, draw]) =>
      h("td", { "data-title": title }, h("div", {}, draw(row))),
    );
    return h("tr", {}, cells, actions && h("td", { class: "actions" }, h("div", {}, actions(row))));
  };
  const titles = Object.keys(columns).map((title) => h("th", { scope: "col" }, title));
  const head = h("tr", {}, titles, actions && h("th", {}, h("span", { class: "unseen" }, "Actions")));
  const body = h("tbody", {}, rows.map(line));
  return {
    element: h("div", { class: "card table" }, h("table", {}, h("thead", {}, head), body)),
    add: (/** @type {Row[]} */ more) => body.append(...more.map(line)),
  };
}

/**
 * The first page of a list, with a button for the next.
 * @param {(cursor: string | null) => Promise<import("../api.js").Page>} load
 * @param {{ columns: Columns, actions?: (row: Row) => Child, nothing: Child }} options
 * @returns {Promise<Child>}
 */
export async function pagedTable(load, { columns, actions, nothing }) {
  /** @type {string | null} */
  let cursor = null;
  // A page that the gate has filtered can be empty, and yet not be the last.
  async function next() {
    for (;;) {
      const page = await load(cursor);
      cursor = page.next_cursor;
      if (page.items.length > 0 || !cursor) return page.items;
    }
  }
  const rows = await next();
  if (rows.length === 0) return nothing;
  const { element, add } = table(columns, rows, actions);
  const more = action("Show more", "more", async () => {
    add(await next());
    more.hidden = !cursor;
  });
  more.hidden = !cursor;
  return [element, more];
}

/** A page of a list that is all at hand. @param {Row[]} rows @param {string | null} cursor */
export function pageOf(rows, cursor) {
  const end = Number(cursor) + PAGE_ROWS;
  return { items: rows.slice(Number(cursor), end), next_cursor: end < rows.length ? String(end) : null };
}
