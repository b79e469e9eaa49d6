// A result's payload, for reading and for editing. Nothing that it names is ever loaded without a click.

import { h } from "../../ui/dom.js";

/** @typedef {{ path: string[], value: unknown }} Leaf */

/** Not in every browser yet. @type {{ rawJSON?: (text: string) => object, isRawJSON?: (value: unknown) => boolean }} */
const exact = /** @type {any} */ (JSON);

/** Keeps each number in a payload as it was written, so that an edit changes none. @param {string} text */
export function parseExactly(text) {
  return JSON.parse(text, (_, value, /** @type {{ source?: string }} */ { source } = {}) =>
    typeof value === "number" && source && source !== String(value) ? (exact.rawJSON?.(source) ?? value) : value,
  );
}

/** @param {unknown} value @returns {value is object} */
function isBranch(value) {
  return typeof value === "object" && value !== null && !exact.isRawJSON?.(value) && Object.keys(value).length > 0;
}

/** @param {unknown} value @param {string[]} [path] @returns {Leaf[]} */
function leaves(value, path = []) {
  return isBranch(value)
    ? Object.entries(value).flatMap(([key, inner]) => leaves(inner, [...path, key]))
    : [{ path, value }];
}

/** @param {string[]} path */
const label = (path) => path.join(" › ") || "Content";

/** Every field is shown, since any of them may be published. @param {unknown} payload */
export function content(payload) {
  const all = leaves(payload);
  const part = (/** @type {Leaf} */ { path, value }) =>
    h("div", {}, path.length > 0 && h("div", { class: "muted path" }, label(path)), leaf(value));
  return h("div", { class: "content" }, all.map(part));
}

/** @param {unknown} value */
function leaf(value) {
  if (typeof value !== "string") return h("code", {}, JSON.stringify(value));
  const inline = /^data:(image|video)\/[\w+.-]+;base64,[\w+/=]+$/.exec(value)?.[1];
  if (inline) {
    const media = () =>
      inline === "image"
        ? h("img", { src: value, alt: "The submitted image" })
        : h("video", { src: value, controls: true });
    const button = h("button", { onclick: () => button.replaceWith(media()) }, `Show the embedded ${inline}`);
    return button;
  }
  const text = h("p", { dir: "auto" }, value);
  if (!/^https?:\/\/\S+$/i.test(value) || !URL.canParse(value)) return text;
  return [
    text,
    h(
      "a",
      { href: value, target: "_blank", rel: "noopener noreferrer" },
      `Open on ${new URL(value).host} in a new tab`,
    ),
  ];
}

/** A field for each text of a payload, and a way to put changed texts back. @param {unknown} payload */
export function editor(payload) {
  const texts = leaves(payload).filter(({ value }) => typeof value === "string");
  /** @param {string[]} path */
  const nameOf = (path) => JSON.stringify(path);
  /** @type {import("../parts/field.js").Field[]} */
  const fields = texts.map(({ path, value }) => {
    const rows = Math.min(10, Math.ceil(String(value).length / 50) + 1);
    return { name: nameOf(path), label: label(path), type: "long", attributes: { rows } };
  });

  /** @param {import("../api.js").Row} changed @param {unknown} [value] @param {string[]} [path] @returns {unknown} */
  function apply(changed, value = payload, path = []) {
    if (!isBranch(value)) return nameOf(path) in changed ? (changed[nameOf(path)] ?? "") : value;
    const entries = Object.entries(value).map(([key, inner]) => [key, apply(changed, inner, [...path, key])]);
    return Array.isArray(value) ? entries.map(([, inner]) => inner) : Object.fromEntries(entries);
  }

  /** @param {import("../api.js").Row} values */
  function warn(values) {
    const emptied = texts.filter(({ path, value }) => String(value).trim() && !values[nameOf(path)]?.trim());
    const names = emptied.map(({ path }) => label(path)).join(", ");
    return emptied.length > 0 && `This approves the result with no text in: ${names}. To stop it, reject it instead.`;
  }
  return { fields, warn, values: Object.fromEntries(texts.map(({ path, value }) => [nameOf(path), value])), apply };
}
