// The page that every admin list shares: a table, a form to create a record, and actions on each.

import { h } from "../../ui/dom.js";
import { admin } from "../api.js";
import { hasRole } from "../session.js";
import { ask } from "./dialog.js";
import { icon } from "./icons.js";
import { action, empty, heading, region, toast } from "./states.js";
import { pagedTable } from "./table.js";

/** @typedef {import("../api.js").Row} Row */
/** @typedef {import("../../ui/dom.js").Child} Child */
/** @typedef {import("./field.js").Field} Field */

/**
 * @typedef {object} Editor
 * @property {Field[]} fields
 * @property {Row} [values] What the form starts with. For an edit, the default is the record.
 * @property {string} [text]
 * @property {(values: Row, changed: Row) => Row} [body] Default: the values of a new record, and the changes of an edit.
 */

/**
 * What can be done to one record.
 * @typedef {object} RowTools
 * @property {(label: string, editor: Editor) => HTMLElement} edit
 * @property {(label: string, text: string, change?: { method?: string, body?: Row, query?: Row }) => HTMLElement} confirm
 *   Asks first. The label is a regular verb, and the default change is DELETE.
 */

/**
 * @typedef {object} View
 * @property {import("./table.js").Columns} columns
 * @property {Editor & { done?: (record: Row) => void }} [create]
 * @property {(row: Row, tools: RowTools) => Child} actions
 */

/**
 * @typedef {object} Collection
 * @property {string} title
 * @property {string} summary
 * @property {import("./icons.js").IconName} icon
 * @property {string} path Under the admin prefix.
 * @property {(row: Row) => boolean} [includes] Which of the records at that path it lists. Default: all.
 * @property {string} noun
 * @property {string} nothing What to say when the list is empty.
 * @property {(row: Row) => string} name
 * @property {import("../session.js").AdminRole} reader
 * @property {import("../session.js").AdminRole} [writer] Default: the same.
 * @property {boolean} [fixed] Only the gate creates these records.
 * @property {(reload: () => void) => HTMLElement} [createButton] For a form of its own, in place of the view's.
 * @property {() => View | Promise<View>} view It may load the other lists that it names.
 */

/** @param {Collection} spec @returns {import("../pages/index.js").Screen} */
export function collection(spec) {
  return { title: spec.title, icon: spec.icon, realm: "admin", role: spec.reader, draw: () => draw(spec) };
}

/** @param {Collection} spec */
function draw(spec) {
  const writable = hasRole(spec.writer ?? spec.reader);
  const search = h("input", { type: "search", class: "search", placeholder: "Search", "aria-label": "Search" });
  search.addEventListener(
    "input",
    afterPause(() => list.reload()),
  );
  const list = region(async () => {
    const wanted = search.value.trim();
    const view = await spec.view();
    return pagedTable((cursor) => matching(spec, wanted, cursor), {
      columns: view.columns,
      actions: writable ? (row) => view.actions(row, toolsFor(row)) : undefined,
      nothing: wanted
        ? empty("search", "Nothing matches", `No ${spec.noun} has “${wanted}” in it.`)
        : empty(spec.icon, "Nothing here yet", spec.nothing),
    });
  });

  /** @param {Row} row @returns {RowTools} */
  function toolsFor(row) {
    return rowTools(`${spec.path}/${encodeURIComponent(row.id)}`, spec.name(row), row, list.reload);
  }

  async function create() {
    const editor = (await spec.view()).create;
    if (!editor) return;
    ask(`New ${spec.noun}`, {
      ...editor,
      label: "Create",
      async submit(values, edits) {
        const record = await admin("POST", spec.path, { body: editor.body?.(values, edits) ?? values });
        toast(`Created ${spec.name(record)}.`);
        list.reload();
        editor.done?.(record);
      },
    });
  }

  const button =
    writable &&
    !spec.fixed &&
    (spec.createButton?.(list.reload) ?? action([icon("plus"), `New ${spec.noun}`], "primary", create));
  return [heading(spec.title, spec.summary, [search, button]), list.element];
}

/** The gate does not search these lists, so its pages are sifted here.
 * @param {Collection} spec @param {string} wanted @param {string | null} cursor */
async function matching({ path, includes = () => true }, wanted, cursor) {
  /** @type {import("../api.js").Page} */
  const page = await admin("GET", path, { query: { cursor, limit: wanted && 200 } });
  const matches = (/** @type {Row} */ row) =>
    Object.values(row).join("\n").toLowerCase().includes(wanted.toLowerCase());
  return { ...page, items: page.items.filter(includes).filter(matches) };
}

/** @param {() => void} work Runs once typing has paused. */
function afterPause(work) {
  /** @type {number | undefined} */
  let timer;
  return () => {
    clearTimeout(timer);
    timer = window.setTimeout(work, 300);
  };
}

/** @param {string} path @param {string} name @param {Row} row @param {() => void} reload @returns {RowTools} */
export function rowTools(path, name, row, reload) {
  /** @param {string} message */
  function changed(message) {
    toast(message);
    reload();
  }
  return {
    edit: (label, editor) =>
      action(label, "quiet", () =>
        ask(`${label} ${name}`, {
          values: row,
          ...editor,
          label: "Save",
          // Only what was changed is sent, so that a colleague's change to another field stays.
          async submit(values, edits) {
            if (Object.keys(edits).length === 0) return;
            await admin("PATCH", path, { body: editor.body?.(values, edits) ?? edits });
            changed(`Saved ${name}.`);
          },
        }),
      ),
    confirm: (label, text, { method = "DELETE", ...call } = {}) => {
      const destructive = !call.body?.is_active;
      return action(label, destructive ? "quiet danger" : "quiet", () =>
        ask(`${label} ${name}?`, {
          text,
          label,
          destructive,
          async submit() {
            await admin(method, path, call);
            changed(`${label.replace(/e?$/, "ed")} ${name}.`);
          },
        }),
      );
    },
  };
}
