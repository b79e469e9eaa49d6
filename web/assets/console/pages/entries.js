// The lists that overrule scores: the allowlist, manual blocks and bans.

import { h } from "../../ui/dom.js";
import { badge, code, isPast, when } from "../format.js";
import { collection } from "../parts/collection.js";
import { breadth } from "./network.js";
import { EXPIRY } from "./shared.js";

/** @typedef {import("../api.js").Row} Row */

/** @type {import("../parts/field.js").Field[]} */
export const ENTRY_FIELDS = [
  { name: "cidr", label: "Address or network", required: true, attributes: { placeholder: "203.0.113.0/24" } },
  { name: "reason", label: "Reason", required: true },
  EXPIRY,
];

/** What an entry does, and what undoing it does, by the list's path. */
export const EFFECTS = {
  "/allowlist": {
    added: "No ban, block or score will stop any of them.",
    removed: "Bans, blocks and scores will apply to it again.",
  },
  "/manual-blocks": {
    added: "The gate will refuse them all, and so will each firewall whose blocklist has manual blocks.",
    removed: "It is let in again, unless it is banned or its score lists it.",
  },
  "/bans": { added: "", removed: "The address is let in again within 30 seconds." },
};

/** @param {keyof typeof EFFECTS} path @returns {(values: Row) => string | false} */
export function warnIfWide(path) {
  return ({ cidr }) => breadth(cidr) && `This covers ${breadth(cidr)}. ${EFFECTS[path].added}`;
}

/** @type {{ name: (row: Row) => string, reader: "viewer", writer: "operator" }} */
const BY_NETWORK = { name: (row) => row.cidr, reader: "viewer", writer: "operator" };

/** @param {Row} row */
function network({ cidr }) {
  return h("a", { href: `#/addresses?${new URLSearchParams({ ip: cidr.split("/")[0] })}` }, code(cidr));
}

/** @param {keyof typeof EFFECTS} path @returns {import("../parts/collection.js").View} */
function entries(path) {
  return {
    columns: {
      Network: network,
      Reason: (entry) => entry.reason,
      Added: (entry) => when(entry.created_at),
      Expires: (entry) => (isPast(entry.expires_at) ? badge("Expired", "warn") : when(entry.expires_at)),
    },
    create: { fields: ENTRY_FIELDS, warn: warnIfWide(path) },
    actions: (_, tools) => tools.confirm("Remove", EFFECTS[path].removed),
  };
}

export const allowlist = collection({
  ...BY_NETWORK,
  title: "Allowlist",
  summary: "Addresses that are never blocked, whatever their bans, blocks or scores.",
  icon: "allow",
  path: "/allowlist",
  noun: "entry",
  nothing: "Add your offices and monitors, so that no report or ban can shut them out.",
  view: () => entries("/allowlist"),
});

export const blocks = collection({
  ...BY_NETWORK,
  title: "Manual blocks",
  summary: "Networks that are blocked whatever their score, within 30 seconds.",
  icon: "block",
  path: "/manual-blocks",
  noun: "block",
  nothing: "Block an address or a whole network, for a while or for good.",
  view: () => entries("/manual-blocks"),
});

export const bans = collection({
  ...BY_NETWORK,
  title: "Bans",
  summary: "Addresses that the gate banned by itself, because they went on past rate limits.",
  icon: "ban",
  path: "/bans",
  noun: "ban",
  nothing: "No address is banned.",
  fixed: true,
  view: () => ({
    columns: {
      Network: network,
      Strike: (ban) => ban.strike,
      Banned: (ban) => when(ban.created_at),
      Ends: (ban) => (ban.permanent ? badge("When lifted", "bad") : when(ban.expires_at)),
    },
    actions: (_, tools) => tools.confirm("Lift", EFFECTS["/bans"].removed),
  }),
});
