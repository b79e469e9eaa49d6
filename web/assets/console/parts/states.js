// What a page shows while it waits, when it has nothing, and when it fails.

import { fill, find, h } from "../../ui/dom.js";
import { explain } from "../api.js";
import { icon } from "./icons.js";

/** @typedef {import("../../ui/dom.js").Child} Child */

export function loading() {
  const bars = [1, 2, 3, 4].map(() => h("div"));
  return h("div", { class: "card skeleton", role: "status" }, h("span", { class: "unseen" }, "Loading"), bars);
}

/** @param {import("./icons.js").IconName} symbol @param {string} title @param {string} text @param {Child} [action] */
export function empty(symbol, title, text, action) {
  return h("div", { class: "card state" }, icon(symbol), h("h2", {}, title), h("p", { class: "muted" }, text), action);
}

/** @param {unknown} error @param {() => void} retry */
function failed(error, retry) {
  const state = empty(
    "alert",
    "This could not be loaded",
    explain(error),
    h("button", { onclick: retry }, "Try again"),
  );
  state.classList.add("bad");
  state.role = "alert";
  return state;
}

/**
 * A part of a page that is drawn from the gate's data. A slow reply never replaces a newer one.
 * @param {() => Promise<Child>} draw
 */
export function region(draw) {
  const element = h("div", { class: "stack region" }, loading());
  let latest = 0;
  async function reload() {
    const turn = ++latest;
    element.ariaBusy = "true";
    const content = await draw().catch((error) => failed(error, reload));
    if (turn !== latest) return;
    element.ariaBusy = "false";
    fill(element, content);
  }
  reload();
  return { element, reload };
}

/** @param {string} text @param {"good" | "bad"} [tone] */
export function toast(text, tone = "good") {
  const element = h("div", { class: `toast ${tone}` }, icon(tone === "good" ? "allow" : "alert"), h("span", {}, text));
  fill(find("#toasts", HTMLElement), element);
  setTimeout(() => element.remove(), tone === "good" ? 4000 : 10_000);
}

/**
 * A button that is busy until its work ends, and that tells of a failure.
 * @param {Child} label @param {string} classes @param {() => unknown} work
 */
export function action(label, classes, work) {
  const button = h("button", { type: "button", class: classes }, label);
  button.addEventListener("click", async () => {
    if (button.ariaBusy === "true") return;
    button.ariaBusy = "true";
    try {
      await work();
    } catch (error) {
      toast(explain(error), "bad");
    } finally {
      button.ariaBusy = "false";
    }
  });
  return button;
}

/** @param {string} label @param {string} text @param {string} [classes] */
export function copyButton(label, text, classes = "") {
  const button = action(label, classes, async () => {
    await navigator.clipboard.writeText(text);
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = label), 2000);
  });
  return button;
}

/** A token that the gate has just made. @param {string} text */
export function secret(text) {
  return [
    h("p", { class: "notice warn" }, "It is shown only this once. The gate keeps just its hash."),
    h("div", { class: "secret" }, h("pre", {}, text), copyButton("Copy", text, "primary")),
  ];
}

/** @param {string} title @param {Child} summary @param {Child} [actions] */
export function heading(title, summary, actions) {
  const text = h("div", { class: "stack tight" }, h("h1", {}, title), h("p", { class: "muted" }, summary));
  return h("header", { class: "heading" }, text, h("div", { class: "row" }, actions));
}
