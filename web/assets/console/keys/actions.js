// What can be done to a key, in the list and on its page.

import { EXPIRY, planField } from "../pages/shared.js";
import { revokeButton, rotateButton } from "./secret.js";

/** @typedef {import("../api.js").Row} Row */
/** @typedef {import("../parts/collection.js").Editor} Editor */

/** @type {Editor} */
const TOP_UP = {
  fields: [
    { name: "add_credits", label: "Credits to add", type: "number", required: true, attributes: { min: 1, step: 1 } },
  ],
};

/** @param {Row} key @param {import("../parts/collection.js").RowTools} tools @param {import("./reach.js").Offer} offer */
export function keyActions(key, tools, offer) {
  if (key.revoked_at) return [];
  return [
    key.credits != null && tools.edit("Top up", TOP_UP),
    tools.edit("Edit", terms(key, offer)),
    rotateButton(key, tools.reload),
    revokeButton(key, tools),
  ];
}

/** @param {Row} key @param {import("./reach.js").Offer} offer @returns {Editor} */
function terms(key, offer) {
  const open = offer.models.filter(({ roles }) => roles.length > 0).map(({ name }) => name);
  const models = [...new Set([...open, ...(key.models ?? [])])];
  return {
    text: "A change holds within 30 seconds. What the key has spent still counts.",
    fields: [
      { name: "name", label: "Name" },
      planField(offer, "Its tenant's, if any", key.plan),
      {
        name: "roles",
        label: "Roles",
        type: "list",
        suggestions: offer.roles,
        hint: "With commas between. A plan's roles add to these.",
      },
      {
        name: "models",
        label: "Only these models",
        type: "many",
        options: models.map((name) => [name, name]),
        hint: "With none ticked, it gets all that its roles reach.",
        when: () => models.length > 0,
      },
      EXPIRY,
    ],
    body: (_, edits) => (edits.models?.length === 0 ? { ...edits, models: null } : edits),
  };
}
