// What the overview shows until something has been spent.

import { h } from "../../ui/dom.js";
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

/** @param {Row} overview @param {() => void} reload */
export function nextStep({ has_prices: hasPrices, keys_can_spend: keysCanSpend }, reload) {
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
  if (keysCanSpend) {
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
  return step(
    "Make a call from a page",
    [
      "Nothing with a price is open to keys. Call a priced route, or reach a model with the client at ",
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
