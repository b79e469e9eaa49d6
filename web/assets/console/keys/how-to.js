// "How to call it", for a new key and on the key holder's page.

import { fill, h } from "../../ui/dom.js";
import { modelCall, routeCall, setups } from "../../ui/snippets.js";
import { GATE } from "../api.js";
import { copyButton } from "../parts/states.js";

/** @typedef {import("../api.js").Row} Row */

/** The one that a key's first call is for. @param {Row[]} models @returns {Row | undefined} */
export function firstModel(models) {
  return models.find((model) => !model.is_off) ?? models[0];
}

/** @param {{ models: Row[], routes: Row[] }} reached @param {Row} [key] With its `raw_token`. */
export function howToCall({ models, routes }, { raw_token: key, tenant_id: tenant } = {}) {
  const first = firstModel(models);
  if (!first && routes.length === 0) return h("p", { class: "muted" }, "This key reaches no model or member route.");
  if (!first) {
    const { command, isTemplate } = routeCall(GATE, routes, key, tenant);
    const hint = isTemplate && h("p", { class: "hint muted" }, "Put in the path and the body that the API expects.");
    return h("div", { class: "stack tight" }, snippet("Try it", command, "command"), hint);
  }
  const body = h("div", { class: "stack" });
  /** @param {Row} model */
  function draw(model) {
    const others = setups(GATE, model, key).map(([name, lines]) => snippet(name, lines, "setup"));
    fill(
      body,
      model.is_off && h("p", { class: "notice warn" }, "This model is turned off for now, so the call gets 503."),
      snippet("Try it", modelCall(GATE, model, key), "command"),
      h("details", {}, h("summary", {}, "Set up an SDK or a coding agent"), h("div", { class: "stack" }, others)),
    );
  }
  const choices = models.map((model) => h("option", { selected: model === first }, model.name));
  const select = h("select", { "aria-label": "Model to call" }, choices);
  select.addEventListener("change", () => draw(models[select.selectedIndex]));
  draw(first);
  return h("div", { class: "stack how-to" }, models.length > 1 && select, body);
}

/** @param {string} title @param {string} text @param {string} kind */
function snippet(title, text, kind) {
  const copy = copyButton(kind === "command" ? "Copy call" : "Copy lines", text, "quiet");
  return h(
    "section",
    { class: "stack tight" },
    h("div", { class: "row apart" }, h("h3", {}, title), copy),
    h("pre", { class: kind }, text),
  );
}
