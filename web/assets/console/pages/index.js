import { callDetail } from "../calls/detail.js";
import { calls } from "../calls/list.js";
import { keyDetail } from "../keys/detail.js";
import { keys } from "../keys/list.js";
import { overview } from "../money/overview.js";
import { usage } from "../money/usage.js";
import { agents } from "../review/agents.js";
import { review } from "../review/index.js";
import { hasRole } from "../session.js";
import { addresses } from "./addresses.js";
import { audit } from "./audit.js";
import { allowlist, bans, blocks } from "./entries.js";
import { consumers, reporters } from "./holders.js";
import { categories, policies } from "./scoring.js";
import { switches } from "./switches.js";
import { tenantDetail } from "./tenant.js";
import { tenants } from "./tenants.js";
import { tokens } from "./tokens.js";
import { users } from "./users.js";

/**
 * @typedef {object} Screen
 * @property {string} title
 * @property {import("../parts/icons.js").IconName} icon
 * @property {import("../session.js").Realm} realm Which sign-in it needs.
 * @property {import("../session.js").AdminRole} [role]
 * @property {(query: URLSearchParams, leaving: AbortSignal) => import("../../ui/dom.js").Child} draw
 */

/** These share one entry of the menu, and have tabs. @type {Record<string, Screen>} */
export const ADDRESS_SCREENS = { addresses, bans, blocks, allowlist, policies, categories, reporters, consumers };

/** The menu: each group's screens, by the name in the address. @type {Record<string, Record<string, Screen>>} */
export const GROUPS = {
  Spending: { overview, usage, calls, keys },
  Access: { tenants, users, tokens },
  Moderation: { review, agents },
  Operations: { switches, addresses: { ...addresses, title: "Addresses", icon: "shield" }, audit },
};

/** @type {Map<string, Screen>} */
export const SCREENS = new Map(
  [...Object.values(GROUPS), ADDRESS_SCREENS, { call: callDetail, key: keyDetail, tenant: tenantDetail }].flatMap(
    Object.entries,
  ),
);

/** The entry of the menu that a screen is under. @param {string} name */
export function entryOf(name) {
  if (Object.hasOwn(ADDRESS_SCREENS, name)) return "addresses";
  return ["call", "key", "tenant"].includes(name) ? `${name}s` : name;
}

/** @param {Screen} screen */
export function isOpen(screen) {
  return !screen.role || hasRole(screen.role);
}
