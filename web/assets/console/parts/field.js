// One labelled input, and its value as the gate takes it.

import { h } from "../../ui/dom.js";

/** @typedef {import("../api.js").Row} Row */

/**
 * @typedef {object} Field
 * @property {string} name The gate's name for it.
 * @property {string} label
 * @property {"text" | "email" | "password" | "number" | "date" | "time" | "list" | "long" | "check" | "one" | "many"} [type]
 * @property {[unknown, string][]} [options] Values and their labels, for `one` and `many`.
 * @property {string[]} [suggestions] For a `list`: entries that a click adds.
 * @property {string} [hint]
 * @property {boolean} [required]
 * @property {boolean} [half] It shares its row with the next.
 * @property {(values: Row) => boolean} [when] It is shown and sent only while this holds.
 * @property {(text: string) => string} [tidy] Turns what was typed into the gate's form.
 * @property {(value: any) => string | false | undefined} [check] Why a new value is wrong, as the gate would put it.
 * @property {Record<string, unknown>} [attributes] More for the input.
 */

let count = 0;

/** @param {Field} field @param {any} initial */
export function createField(field, initial) {
  const id = `field-${++count}`;
  const { input, read } = control(field, initial, {
    id,
    "aria-describedby": `${id}-fault ${id}-hint`,
    ...field.attributes,
  });
  const label = h("label", { for: id, id: `${id}-label` }, field.label);
  const hint = field.hint && h("p", { id: `${id}-hint`, class: "hint muted" }, field.hint);
  const fault = h("p", { id: `${id}-fault`, class: "hint fault" });
  const parts = field.type === "check" ? [h("div", { class: "check" }, input, label)] : [label, input];
  return {
    field,
    input,
    read,
    element: h("div", { class: field.half ? "field half" : "field" }, parts, suggestions(field, input), hint, fault),
    /** @param {string} [reason] It continues a sentence that starts with the field's name. */
    showFault(reason) {
      fault.textContent = reason ? `${field.label} ${reason}.` : "";
      input.ariaInvalid = reason ? "true" : null;
    },
  };
}

/**
 * @param {Field} field @param {any} initial @param {Record<string, unknown>} attributes
 * @returns {{ input: HTMLElement, read: () => unknown }}
 */
function control({ type = "text", options = [], required, tidy = String }, initial, attributes) {
  if (type === "check") {
    const input = h("input", { ...attributes, type: "checkbox", checked: Boolean(initial) });
    return { input, read: () => input.checked };
  }
  if (type === "one") {
    // Nobody should get a tenant or a reporter just because it came first.
    const open = required && options.length !== 1 && initial === undefined;
    /** @type {[unknown, string][]} */
    const offered = open ? [[null, options.length ? "Choose one" : "There are none yet"], ...options] : options;
    const choices = offered.map(([value, label]) =>
      h("option", { value: value ?? "", selected: value === initial }, label),
    );
    const input = h("select", { ...attributes, required }, choices);
    return { input, read: () => offered[input.selectedIndex]?.[0] ?? null };
  }
  if (type === "many") {
    const boxes = options.map(([value]) =>
      h("input", { type: "checkbox", checked: Boolean(initial?.includes(value)) }),
    );
    const labels = boxes.map((box, index) => h("label", { class: "check" }, box, options[index][1]));
    const input = h(
      "div",
      { ...attributes, class: "choices", role: "group", "aria-labelledby": `${attributes.id}-label` },
      labels,
    );
    return { input, read: () => options.filter((_, index) => boxes[index].checked).map(([value]) => value) };
  }
  if (type === "long") {
    const input = h("textarea", { rows: 4, ...attributes, required }, initial);
    return { input, read: () => input.value || null };
  }
  const inputType = { list: "text", time: "datetime-local" }[/** @type {string} */ (type)] ?? type;
  const value = type === "list" ? initial?.join(", ") : type === "time" && initial ? localTime(initial) : initial;
  const step = type === "number" && "any";
  const input = h("input", { autocomplete: "off", step, ...attributes, type: inputType, required, value });
  function read() {
    const text = type === "password" ? input.value : input.value.trim();
    if (type === "list") return entries(text);
    if (text === "") return null;
    return type === "number" ? Number(text) : tidy(type === "time" ? new Date(text).toISOString() : text);
  }
  return { input, read };
}

/** @param {Field} field @param {HTMLElement} input */
function suggestions(field, input) {
  if (!field.suggestions || !(input instanceof HTMLInputElement)) return null;
  const add = (/** @type {string} */ entry) => {
    input.value = [...new Set([...entries(input.value), entry])].join(", ");
    input.dispatchEvent(new Event("change", { bubbles: true }));
  };
  const buttons = field.suggestions.map((entry) =>
    h("button", { type: "button", class: "chip", onclick: () => add(entry) }, `+ ${entry}`),
  );
  return h("div", { class: "badges" }, buttons);
}

/** @param {string} text */
function entries(text) {
  return text
    .split(",")
    .map((entry) => entry.trim())
    .filter(Boolean);
}

/** @param {string} time */
function localTime(time) {
  const date = new Date(time);
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
}
