// A form that puts the gate's reasons next to the fields, and keeps what was typed when it fails.

import { TollgateError } from "../../client.js";
import { h } from "../../ui/dom.js";
import { explain } from "../api.js";
import { createField } from "./field.js";

/** @typedef {import("../api.js").Row} Row */

/**
 * @typedef {object} FormOptions
 * @property {import("./field.js").Field[]} [fields]
 * @property {Row} [values]
 * @property {string} label Of the button that submits.
 * @property {boolean} [destructive]
 * @property {(values: Row) => string | false | undefined} [warn] What would follow from these values, shown as they are typed.
 * @property {import("../../ui/dom.js").Child} [buttons] More, before it.
 * @property {(values: Row, changed: Row) => unknown} submit `values` has no empty field. In `changed`, one is null.
 */

/** @param {FormOptions} options */
export function form({ fields = [], values = {}, label, destructive, buttons, warn, submit }) {
  const controls = fields.map((field) => createField(field, values[field.name]));
  for (const { input, showFault } of controls) input.addEventListener("input", () => showFault());
  const shown = () => controls.filter(({ element }) => !element.hidden);
  /** @param {typeof controls} some @returns {Row} */
  const read = (some) => Object.fromEntries(some.map((control) => [control.field.name, control.read()]));
  const initial = read(controls);
  /** What the form shows now, without its empty fields. @returns {Row} */
  const current = () => Object.fromEntries(Object.entries(read(shown())).filter(([, value]) => value !== null));
  const warning = h("p", { class: "notice warn", "aria-live": "polite" });
  const alert = h("p", { class: "notice bad", role: "alert" });
  const button = h("button", { class: destructive ? "destructive" : "primary" }, label);

  function showWhatApplies() {
    const all = read(controls);
    for (const { field, element, input } of controls) {
      element.hidden = field.when ? !field.when(all) : false;
      input.toggleAttribute("disabled", element.hidden);
    }
    warning.textContent = warn?.(current()) || "";
  }

  /** @param {unknown} [error] */
  function showFaults(error) {
    /** @type {Row} */
    const details = (error instanceof TollgateError && error.problem.details) || {};
    for (const control of controls) control.showFault(details[control.field.name]);
    const faulty = shown().filter(({ field }) => field.name in details);
    const allShown = faulty.length > 0 && faulty.length === Object.keys(details).length;
    alert.textContent = !error || allShown ? "" : explain(error);
    faulty[0]?.input.focus();
  }

  /** @param {Event} event */
  async function onsubmit(event) {
    event.preventDefault();
    if (button.ariaBusy === "true") return;
    button.ariaBusy = "true";
    showFaults();
    const changed = Object.fromEntries(
      Object.entries(read(shown())).filter(([name, value]) => JSON.stringify(value) !== JSON.stringify(initial[name])),
    );
    try {
      check(fields, changed);
      await submit(current(), changed);
    } catch (error) {
      showFaults(error);
    } finally {
      button.ariaBusy = "false";
    }
  }

  /** Enter alone makes a new line in a long field. @param {KeyboardEvent} event */
  function onkeydown(event) {
    if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    button.click();
  }

  showWhatApplies();
  const inputs =
    controls.length > 0 &&
    h(
      "div",
      { class: "fields" },
      controls.map(({ element }) => element),
    );
  const footer = h("div", { class: "row end buttons" }, buttons, button);
  const events = { onsubmit, onkeydown, onchange: showWhatApplies, oninput: showWhatApplies };
  return Object.assign(h("form", { class: "stack", ...events }, inputs, warning, alert, footer), { current });
}

/** Refuses as the gate does, so that the reasons go next to the fields. @param {Record<string, string>} details */
export function invalid(details) {
  return new TollgateError({ code: "validation_failed", details });
}

/** @param {import("./field.js").Field[]} fields @param {Row} changed */
function check(fields, changed) {
  const faults = fields.flatMap(({ name, check }) => {
    const reason = changed[name] != null && check?.(changed[name]);
    return reason ? [[name, reason]] : [];
  });
  if (faults.length > 0) throw invalid(Object.fromEntries(faults));
}
