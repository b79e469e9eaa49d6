// What a key can reach, out of what the configuration offers.

/** @typedef {import("../api.js").Row} Row */
/** @typedef {{ roles: string[], models: Row[], routes: Row[] }} Offer */

/** @param {Offer} offer @param {Row} key Its `roles`, and its `models` if those narrow them. */
export function reach(offer, { roles, models: only }) {
  const isOpen = (/** @type {Row} */ thing) => thing.roles.some((/** @type {string} */ role) => roles.includes(role));
  const models = offer.models.filter((model) => isOpen(model) && (!only || only.includes(model.name)));
  const routes = offer.routes.filter(isOpen);
  /** @type {string[]} */
  const budgets = [...models, ...routes].flatMap((thing) => thing.budgets);
  return { models, routes, budgets };
}
