// Categories, which make scores decay, and policies, which turn scores into a list.

import { everything } from "../api.js";
import { badge, badges, code, muted, number, titled } from "../format.js";
import { collection } from "../parts/collection.js";
import { activity, NAME, toggle } from "./shared.js";

/** @typedef {import("../api.js").Row} Row */
/** @typedef {import("../parts/field.js").Field} Field */

/** Keeps a category's field apart from the policy's own, whatever its slug. */
const PREFIX = "thresholds.";

export const policies = collection({
  title: "Policies",
  summary: "An address is listed once its score in any category reaches the policy's threshold.",
  icon: "shield",
  path: "/policies",
  noun: "policy",
  nothing: "A consumer needs a policy to get a blocklist.",
  name: (policy) => policy.name,
  reader: "viewer",
  writer: "admin",
  async view() {
    const known = await everything("/categories");
    const attributes = { min: 0, placeholder: "Never lists" };
    /** @type {Field[]} */
    const thresholds = known.map(({ slug, name }) => ({
      name: PREFIX + slug,
      label: name,
      type: "number",
      attributes,
      half: true,
    }));
    /** @type {Field[]} */
    const fields = [
      NAME,
      ...thresholds,
      { name: "include_manual_blocks", label: "Include manual blocks", type: "check" },
    ];
    const text = "Give the score at which each category lists an address.";
    return {
      columns: {
        Name: (policy) => titled(policy.name),
        Thresholds(policy) {
          const set = known.filter(({ slug }) => Object.hasOwn(policy.thresholds, slug));
          return set.length
            ? badges(set.map(({ slug, name }) => `${name} ≥ ${policy.thresholds[slug]}`))
            : muted("None");
        },
        "Manual blocks": (policy) => (policy.include_manual_blocks ? badge("Included", "good") : badge("Left out")),
      },
      create: { fields, text, values: { include_manual_blocks: true }, body: nested },
      actions: (policy, tools) => [
        tools.edit("Edit", { fields, text, valuesOf: flat, body: merged }),
        tools.confirm("Delete", "A policy that a consumer or the gate itself uses cannot be deleted."),
      ],
    };
  },
});

/** @param {Row} policy */
function flat(policy) {
  const thresholds = Object.entries(policy.thresholds).map(([slug, score]) => [PREFIX + slug, score]);
  return { name: policy.name, include_manual_blocks: policy.include_manual_blocks, ...Object.fromEntries(thresholds) };
}

/** The gate replaces all thresholds, so a colleague's must be sent too. @param {Row} _ @param {Row} edits @param {Row} latest */
function merged(_, edits, latest) {
  return nested(
    Object.fromEntries(Object.entries({ ...flat(latest), ...edits }).filter(([, value]) => value !== null)),
  );
}

/** @param {Row} values */
function nested({ name, include_manual_blocks, ...scores }) {
  const thresholds = Object.entries(scores).map(([field, score]) => [field.slice(PREFIX.length), score]);
  return { name, include_manual_blocks, thresholds: Object.fromEntries(thresholds) };
}

/** @type {Field[]} */
const CATEGORY_FIELDS = [
  NAME,
  { name: "slug", label: "Slug", required: true, hint: "What reporters send, such as brute_force." },
  {
    name: "decay_function",
    label: "Decay",
    type: "one",
    options: [
      ["exponential", "Exponential: halves in"],
      ["linear", "Linear: reaches 0 in"],
    ],
  },
  { name: "decay_param", label: "Days", type: "number", required: true, hint: "A change also applies to old reports." },
];

export const categories = collection({
  title: "Categories",
  summary: "The kinds of abuse that can be reported, and how fast a report of each fades.",
  icon: "tag",
  path: "/categories",
  noun: "category",
  nothing: "Every report needs a category.",
  name: (category) => category.name,
  reader: "viewer",
  writer: "admin",
  view: () => ({
    columns: {
      Name: (category) => titled(category.name, code(category.slug)),
      Decay: ({ decay_function: shape, decay_param: days }) =>
        `${shape === "linear" ? "Reaches 0 in" : "Halves every"} ${number(days)} days`,
      Status: (category) => activity(category),
    },
    create: { fields: CATEGORY_FIELDS, values: { decay_param: 14 } },
    actions: (category, tools) => [
      tools.edit("Edit", { fields: CATEGORY_FIELDS }),
      toggle(category, tools, "It takes no new reports. Its old ones still count."),
      !category.is_active &&
        tools.confirm(
          "Delete",
          "It is removed for good, and its reports stop counting. An address that only they list leaves every blocklist.",
        ),
    ],
  }),
});
