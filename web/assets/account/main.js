// The page on which a key's holder sees their own account. Every amount on it is what they are charged.

import { code } from "../console/format.js";
import { howToCall } from "../console/keys/how-to.js";
import { brand } from "../console/parts/brand.js";
import { panel } from "../console/parts/figures.js";
import { action, heading, region } from "../console/parts/states.js";
import { fill, find, h } from "../ui/dom.js";
import { recentCalls } from "./calls.js";
import { key, read, useKey } from "./key.js";
import { prices } from "./prices.js";
import { signIn } from "./sign-in.js";
import { spending } from "./spending.js";

const app = find("#app", HTMLElement);

/** @param {string} [notice] */
function draw(notice) {
  if (!key.get()) {
    fill(app, signIn(notice));
    app.querySelector("input")?.focus();
    return;
  }
  const body = region(content);
  const tools = h(
    "div",
    { class: "row" },
    action("Refresh", "", body.reload),
    action("Sign out", "", () => useKey()),
  );
  fill(app, h("main", { class: "holder stack" }, h("div", { class: "row apart" }, brand(), tools), body.element));
}

async function content() {
  const [account, balance, usage, calls] = await Promise.all([
    read("/account"),
    read("/balance"),
    read("/usage", { group_by: "day,model" }),
    read("/calls", { limit: 10 }),
  ]);
  const variable = h(
    "p",
    { class: "muted" },
    "These lines read your key from ",
    code("TOLLGATE_KEY"),
    ". Export that variable first.",
  );
  return [
    heading(
      account.name ?? "Your account",
      account.plan ? `On the ${account.plan} plan.` : "What is left, and what was spent.",
    ),
    ...spending(balance.items, usage, calls.items[0]),
    recentCalls(calls),
    ...prices(account),
    panel("How to call it", [variable, howToCall(account)]),
  ];
}

addEventListener("keychange", (event) => draw(event instanceof CustomEvent ? event.detail : undefined));
draw();
