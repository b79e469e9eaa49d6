// The page that every admin list shares: a table, a form to create a record, and actions on each.

import { h } from "../../ui/dom.js";
import { admin, everything, idempotencyKey } from "../api.js";
import { hasRole } from "../session.js";
import { ask } from "./dialog.js";
import { icon } from "./icons.js";
import { action, empty, heading, region, toast } from "./states.js";
import { pagedTable, pageOf } from "./table.js";

/** @typedef {import("../api.js").Row} Row */
/** @typedef {import("../../ui/dom.js").Child} Child */
/** @typedef {import("./field.js").Field} Field */

/**
 * @typedef {object} Editor
 * @property {Field[]} fields
 * @property {Row} [values] What the form starts with. For an edit, the default is the record.
 * @property {string} [text]
 * @property {(record: Row) => Row} [valuesOf] For an edit whose fields are not the record's own.
 * @property {import("./form.js").FormOptions["warn"]} [warn]
 * @property {(values: Row, changed: Row, latest: Row) => Row | Promise<Row>} [body] Default: the values of a new record,
 *   and the changes of an edit. `latest` is the edited record as it is now.
 */

/**
 * What can be done to one record.
 * @typedef {object} RowTools
 * @property {() => void} reload
 * @property {(label: string, editor: Editor) => HTMLElement} edit
 * @property {(label: string, text: string, change?: { method?: string, body?: Row, query?: Row }) => HTMLElement} confirm
 *   Asks first. The label is a regular verb, and the default change is DELETE.
 */

/**
 * @typedef {object} View
 * @property {import("./table.js").Columns} columns
 * @property {Editor & { done?: (record: Row, reload: () => void) => void }} [create]
 * @property {(row: Row) => bigint} [spend] What each has spent this month, if the list is `sortable`.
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
 * @property {boolean} [sortable] By spend.
 * @property {boolean} [fixed] Only the gate creates these records.
 * @property {(reload: () => void) => HTMLElement} [createButton] For a form of its own, in place of the view's.
 * @property {() => View | Promise<View>} view It may load the other lists that it names.
 */

/** @param {Collection} spec @returns {import("../pages/index.js").Screen} */
export function collection(spec) {
  return { title: spec.title, icon: spec.icon, realm: "admin", role: spec.reader, draw: (query) => draw(spec, query) };
}

/** @param {Collection} spec @param {URLSearchParams} query */
function draw(spec, query) {
  const writable = hasRole(spec.writer ?? spec.reader);
  const search = h("input", {
    type: "search",
    class: "search",
    placeholder: "Search",
    "aria-label": "Search",
    autocomplete: "off",
    spellcheck: "false",
  });
  search.addEventListener(
    "input",
    afterPause(() => list.reload()),
  );
  const order = h(
    "select",
    { class: "order", "aria-label": "Order", onchange: () => list.reload() },
    h("option", { value: "" }, "Default order"),
    h("option", { value: "spend", selected: query.get("sort") === "spend" }, "Highest spend first"),
  );
  const list = region(async () => {
    const wanted = search.value.trim();
    const view = await spec.view();
    const sift = (/** @type {Row[]} */ rows) =>
      rows.filter((row) => (spec.includes?.(row) ?? true) && matches(row, view.columns, wanted));
    const { spend } = view;
    const sorted =
      order.value && spend && sift(await everything(spec.path)).sort((one, other) => Number(spend(other) - spend(one)));
    /** The gate neither searches nor sorts these lists. @param {string | null} cursor */
    async function load(cursor) {
      if (sorted) return pageOf(sorted, cursor);
      const page = await admin("GET", spec.path, { query: { cursor, limit: wanted && 200 } });
      return { ...page, items: sift(page.items) };
    }
    return pagedTable(load, {
      columns: view.columns,
      actions: writable ? (row) => view.actions(row, toolsFor(row)) : undefined,
      nothing: wanted
        ? empty("search", "Nothing matches", `No ${spec.noun} in this list shows that text.`)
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
    const once = idempotencyKey();
    ask(`New ${spec.noun}`, {
      ...editor,
      label: "Create",
      async submit(values, edits) {
        const record = await admin("POST", spec.path, {
          body: (await editor.body?.(values, edits, {})) ?? values,
          once,
        });
        toast(`Created ${spec.name(record)}.`);
        list.reload();
        editor.done?.(record, list.reload);
      },
    });
  }

  const button =
    writable &&
    !spec.fixed &&
    (spec.createButton?.(list.reload) ?? action([icon("plus"), `New ${spec.noun}`], "primary", create));
  return [heading(spec.title, spec.summary, [search, spec.sortable && order, button]), list.element];
}

/** Whether its row shows the text, or the text is the whole of this token.
 * @param {Row} row @param {import("./table.js").Columns} columns @param {string} wanted */
function matches(row, columns, wanted) {
  if (!wanted || (row.prefix && wanted.includes(row.prefix))) return true;
  const cells = Object.values(columns).map((draw) => h("div", {}, draw(row)).textContent);
  return cells.join("\n").toLowerCase().includes(wanted.toLowerCase());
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
    reload,
    edit: (label, { valuesOf = (record) => record, ...editor }) =>
      action(label, "quiet", () => {
        let seen = valuesOf(row);
        ask(`${label} ${name}`, {
          values: seen,
          ...editor,
          label: "Save",
          // Only what was changed is sent, so that a colleague's change to another field stays.
          async submit(values, edits) {
            if (Object.keys(edits).length === 0) return;
            const [before, latest] = [seen, await admin("GET", path)];
            seen = valuesOf(latest);
            refuseOverwrite(
              editor.fields.filter((field) => field.name in edits),
              before,
              seen,
            );
            await admin("PATCH", path, { body: (await editor.body?.(values, edits, latest)) ?? edits });
            changed(`Saved ${name}.`);
          },
        });
      }),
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

/** @param {Field[]} edited @param {Row} before @param {Row} now */
function refuseOverwrite(edited, before, now) {
  const field = edited.find(({ name }) => JSON.stringify(before[name]) !== JSON.stringify(now[name]));
  if (!field) return;
  const value = String(now[field.name] ?? "") || "nothing";
  throw new Error(`${field.label} was changed to ${value} meanwhile. Save again to replace that.`);
}
