// What the overview shows until something has been spent.

import { h } from "../../ui/dom.js";
import { admin } from "../api.js";
import { code } from "../format.js";
import { newKeyButton } from "../keys/create.js";
import { hasRole } from "../session.js";

/** @typedef {import("../api.js").Row} Row */

const PRICED_ROUTE = `[budgets]
daily = { max = 50, per = "day", by = "everyone" }

[[routes]]
# … your route, and:
price = 0.01
budgets = ["daily"]`;

const PAGE = `const grants = createClient().grants({ profile: "NAME" });
await grants.execute({ prompt: "Hello." });`;

/** @param {boolean} hasPrices @param {() => void} reload */
export async function nextStep(hasPrices, reload) {
  if (!hasPrices) {
    return step(
      "Give your calls a price",
      [
        "No model or route has one, so the gate counts calls but no money. Add a price in ",
        code("tollgate.toml"),
        ", and restart or deploy the gate.",
      ],
      h("pre", {}, PRICED_ROUTE),
    );
  }
  /** @type {Record<string, Row[]>} */
  const { models, routes } = await admin("GET", "/offer");
  if (models.some(({ roles }) => roles.length > 0) || routes.some(({ price }) => price !== null)) {
    return step(
      "Create a key, and make a call",
      ["A new key comes with a call to copy. Run it, and its cost shows up here."],
      hasRole("admin")
        ? h("div", {}, newKeyButton("Create a key", reload))
        : h("p", { class: "notice" }, "Creating a key needs a token with the role admin."),
    );
  }
  const forKeys = h(
    "p",
    { class: "muted" },
    "To open a model to keys, give it ",
    code('roles = ["customer"]'),
    " in ",
    code("tollgate.toml"),
    ".",
  );
  if (models.length === 0) {
    return step("Call a priced route", ["Your priced routes need no key. Call one, and its cost shows up here."]);
  }
  return step(
    "Call your model from a page",
    [
      "No model is open to keys. A page reaches one with the client at ",
      code("/tollgate/client.js"),
      " and the name of a profile under ",
      code("[grants]"),
      ".",
    ],
    h("pre", {}, PAGE),
    forKeys,
  );
}

/** @param {string} title @param {import("../../ui/dom.js").Leaf[]} text @param {HTMLElement[]} more */
function step(title, text, ...more) {
  const about = [
    h("h3", {}, "Nothing spent in the last 30 days"),
    h("h2", {}, title),
    h("p", { class: "muted" }, text),
  ];
  return h("section", { class: "card stack next-step" }, h("div", { class: "stack tight" }, about), more);
}
