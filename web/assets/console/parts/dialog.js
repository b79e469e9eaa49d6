import { h } from "../../ui/dom.js";
import { explain } from "../api.js";
import { form } from "./form.js";
import { toast } from "./states.js";

/** @typedef {import("../../ui/dom.js").Child} Child */

/** @param {string} title @param {(close: () => void) => Child} draw */
function open(title, draw) {
  const dialog = h("dialog", { class: "card", "aria-label": title, onclose: () => dialog.remove() });
  dialog.append(
    h(
      "div",
      { class: "stack" },
      h("h2", {}, title),
      draw(() => dialog.close()),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** Shows something until it is closed. @param {string} title @param {Child[]} content */
export function show(title, ...content) {
  return open(title, (close) => [
    ...content.flat(),
    h("div", { class: "row end" }, h("button", { onclick: close }, "Done")),
  ]);
}

/**
 * Asks for values, or with no fields for a confirmation. It stays open until `submit` succeeds.
 * @param {string} title @param {import("./form.js").FormOptions & { text?: string }} options
 */
export function ask(title, { text, submit, ...options }) {
  const dialog = open(title, (close) => [
    text && h("p", { class: "muted" }, text),
    form({
      ...options,
      buttons: h("button", { type: "button", onclick: close }, "Cancel"),
      async submit(values, changed) {
        try {
          await submit(values, changed);
        } catch (error) {
          if (dialog.open) throw error;
          // It was closed while it waited, so the form can no longer tell.
          toast(`${title.replace(/\?$/, "")} failed. ${explain(error)}`, "bad");
        }
        close();
      },
    }),
  ]);
}

export function closeDialogs() {
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
}
