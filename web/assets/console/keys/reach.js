// What a key can reach, out of what the configuration offers.

/** @typedef {import("../api.js").Row} Row */
/** @typedef {{ roles: string[], models: Row[], routes: Row[], plans: Row[] }} Offer */

/** A key's own plan wins over its tenant's. @param {Offer} offer @param {Row} key @param {Row} [tenant] */
export function planOf(offer, key, tenant) {
  return offer.plans.find(({ name }) => name === (key.plan ?? tenant?.plan));
}

/** @param {Offer} offer @param {Row} key Its `roles` and `plan`, and its `models` if those narrow them. @param {Row} [tenant] */
export function reach(offer, key, tenant) {
  const [roles, only] = [[...(key.roles ?? []), ...(planOf(offer, key, tenant)?.roles ?? [])], key.models];
  const isOpen = (/** @type {Row} */ thing) => thing.roles.some((/** @type {string} */ role) => roles.includes(role));
  const models = offer.models.filter((model) => isOpen(model) && (!only || only.includes(model.name)));
  const routes = offer.routes.filter(isOpen);
  /** @type {string[]} */
  const budgets = [...models, ...routes].flatMap((thing) => thing.budgets);
  return { models, routes, budgets };
}
