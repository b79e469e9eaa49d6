import { h } from "../../ui/dom.js";
import { admin } from "../api.js";
import { badge, code } from "../format.js";
import { form } from "../parts/form.js";
import { action, heading, region, toast } from "../parts/states.js";
import { table } from "../parts/table.js";

/** @typedef {import("../api.js").Row} Row */

/** @type {import("./index.js").Screen} */
export const switches = {
  title: "Switches",
  icon: "switch",
  realm: "admin",
  role: "operator",
  draw() {
    const panels = region(async () => {
      /** @param {Row} body @param {string} message */
      async function change(body, message) {
        await admin("PATCH", "/switches", { body });
        toast(message);
        await panels.reload();
      }
      const current = await admin("GET", "/switches");
      return [
        toggles(current, "models", "Model", change),
        toggles(current, "grants", "Grant profile", change),
        difficulty(current, change),
        anyRoute(change),
        toggles(current, "routes", "Route", change),
      ];
    });
    return [
      heading(this.title, "For an incident: they reach every instance within 30 seconds, with no deployment."),
      panels.element,
    ];
  },
};

/** @typedef {(body: Row, message: string) => Promise<void>} Change */

/** @param {string} title @param {string} text @param {import("../parts/form.js").FormOptions} options */
function panel(title, text, options) {
  const about = h("div", { class: "stack tight" }, h("h2", {}, title), h("p", { class: "muted" }, text));
  return h("section", { class: "card padded setting inline" }, about, form(options));
}

/** @param {Row} values @param {Change} change */
function difficulty(values, change) {
  return panel(
    "Proof of work",
    "Multiplies the work in every new challenge. Raise it while a bot is draining the API.",
    {
      fields: [
        {
          name: "difficulty_factor",
          label: "Difficulty factor",
          type: "number",
          required: true,
          attributes: { min: 1 },
        },
      ],
      values,
      label: "Save",
      submit: (body) => change(body, `The difficulty factor is now ${body.difficulty_factor}.`),
    },
  );
}

/**
 * What can be turned off, as a table. It is nothing if there is none of this kind.
 * @param {Row} current @param {"routes" | "models" | "grants"} kind @param {string} title @param {Change} change
 */
function toggles(current, kind, title, change) {
  const disabled = current[`disabled_${kind}`];
  const rows = [...new Set([...current[kind], ...disabled])].map((name) => ({ name, off: disabled.includes(name) }));
  const list = table(
    { [title]: ({ name }) => code(name), Status: ({ off }) => (off ? badge("Off", "bad") : badge("On", "good")) },
    rows,
    ({ name, off }) =>
      action(off ? "Turn on" : "Turn off", off ? "quiet" : "quiet danger", () => turn(kind, name, !off, change)),
  );
  list.element.classList.add("toggles");
  return rows.length > 0 && list.element;
}

/** The gate replaces a whole list, so each change waits for the one before. @type {Promise<unknown>} */
let turning = Promise.resolve();

/** The list is read again first, since a colleague may have changed it.
 * @param {string} kind @param {string} name @param {boolean} off @param {Change} change */
function turn(kind, name, off, change) {
  const field = `disabled_${kind}`;
  const done = turning.then(async () => {
    const others = (await admin("GET", "/switches"))[field].filter((/** @type {string} */ one) => one !== name);
    await change({ [field]: off ? [...others, name] : others }, `${name} is ${off ? "off" : "on"}.`);
  });
  turning = done.catch(() => {});
  return done;
}

/** @param {Change} change */
function anyRoute(change) {
  return panel(
    "Routes",
    "A route that is off answers 503. Turn one off in the list below, or name one of the gate's own.",
    {
      fields: [
        {
          name: "disabled_routes",
          label: "Method and path",
          required: true,
          attributes: { placeholder: "POST /v1/execute" },
        },
      ],
      label: "Turn off",
      destructive: true,
      submit: (values) => turn("routes", values.disabled_routes, true, change),
    },
  );
}
