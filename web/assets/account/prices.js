// The models and priced routes that the key opens, at the holder's own prices.

import { badge, code, muted, number, titled } from "../console/format.js";
import { exactDollars, units } from "../console/money/amount.js";
import { panel } from "../console/parts/figures.js";
import { table } from "../console/parts/table.js";
import { h } from "../ui/dom.js";

/** @typedef {import("../console/api.js").Row} Row */

/** @param {string} amount */
const exact = (amount) => exactDollars(units(amount));

/** @type {import("../console/parts/table.js").Columns} */
const MODELS = {
  Model: (model) => [
    titled(model.name, model.aliases.length > 0 && `Also ${model.aliases.join(", ")}`),
    model.is_off && badge("Turned off", "bad"),
  ],
  Input: ({ price }) => (price.input == null ? muted("None") : exact(price.input)),
  Output: ({ price }) => (price.output == null ? muted("None") : exact(price.output)),
  "Other prices": ({ price }) => otherPrices(price),
  "Most tokens": (model) => `${number(model.max_input_tokens)} in · ${number(model.max_output_tokens)} out`,
};

/** @param {Row} price */
function otherPrices(price) {
  const above = price.above_tokens && `above ${number(price.above_tokens)} tokens`;
  // A cache that has no price of its own is plain input.
  const cached = (/** @type {string | undefined} */ amount) => (amount === price.input ? undefined : amount);
  const lines = [
    [price.image, "an image"],
    [price.search, "a search"],
    [cached(price.cache_read), "read from cache"],
    [cached(price.cache_write), "written to cache"],
    [cached(price.cache_write_long), "written to the long cache"],
    [price.above_input, `input ${above}`],
    [price.above_output, `output ${above}`],
  ].filter(([amount]) => amount != null);
  return lines.length > 0 ? lines.map(([amount, what]) => h("p", {}, exact(amount), " ", muted(what))) : muted("None");
}

/** @param {Row} account */
export function prices({ models, routes }) {
  /** @type {import("../console/parts/table.js").Columns} */
  const columns = { Route: (route) => code(route.name), "A call, at most": (route) => exact(route.price) };
  return [
    models.length > 0 && panel("Models", table(MODELS, models).element, "Prices for a million tokens"),
    routes.length > 0 && panel("Priced routes", table(columns, routes).element),
  ];
}
