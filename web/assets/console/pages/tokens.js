import { everything } from "../api.js";
import { badge, code, titled, when, words } from "../format.js";
import { reveal, revokeButton, rotateButton, tokenName } from "../keys/secret.js";
import { collection } from "../parts/collection.js";
import { EXPIRY, nameOf, options, tokenStatus } from "./shared.js";

/** @typedef {import("../api.js").Row} Row */
/** @typedef {import("../parts/field.js").Field} Field */
/** @typedef {{ reporters: Row[], consumers: Row[] }} Holders */

export const tokens = collection({
  title: "Tokens",
  summary: "For administrators, reporters and blocklist consumers. Those that call your API are under Keys.",
  icon: "tag",
  path: "/tokens",
  includes: (token) => token.kind !== "client",
  noun: "token",
  nothing: "Create a token for each program or person that calls the gate.",
  name: tokenName,
  reader: "admin",
  async view() {
    const [reporters, consumers] = await Promise.all(["/reporters", "/consumers"].map((path) => everything(path)));
    const holders = { reporters, consumers };
    return {
      columns: {
        Token: (token) => titled(tokenName(token), code(`${token.prefix}…`)),
        Kind: (token) => badge(words(token.kind)),
        Access: (token) => access(token, holders),
        Status: (token) => tokenStatus(token, obstacle(token, holders)),
        Created: (token) => when(token.created_at),
        Expires: (token) => when(token.expires_at),
      },
      create: { fields: fields(holders), done: reveal },
      actions: (token, tools) => !token.revoked_at && [rotateButton(token, tools.reload), revokeButton(token, tools)],
    };
  },
});

/** @param {Holders} holders @returns {Field[]} */
function fields({ reporters, consumers }) {
  /** @param {string} kind @param {Field[]} some */
  const only = (kind, ...some) =>
    some.map((field) => ({ ...field, when: (/** @type {Row} */ values) => values.kind === kind }));
  /** @type {[string, string][]} */
  const kinds = [
    ["admin", "Admin: runs the gate"],
    ["reporter", "Reporter: reports addresses"],
    ["consumer", "Consumer: pulls a blocklist"],
  ];
  /** @type {[string, string][]} */
  const roles = [
    ["viewer", "Viewer: reads spending and reputation"],
    ["operator", "Operator: blocks and switches"],
    ["admin", "Admin: everything"],
  ];
  return [
    { name: "name", label: "Name", hint: "Who or what will use it." },
    { name: "kind", label: "Kind", type: "one", options: kinds },
    ...only("admin", { name: "role", label: "Role", type: "one", options: roles }),
    ...only("reporter", {
      name: "reporter_id",
      label: "Reporter",
      type: "one",
      options: options(reporters),
      required: true,
    }),
    ...only("consumer", {
      name: "consumer_id",
      label: "Consumer",
      type: "one",
      options: options(consumers),
      required: true,
    }),
    EXPIRY,
  ];
}

/** @param {Row} token @param {Holders} holders */
function access(token, { reporters, consumers }) {
  if (token.kind === "admin") return words(token.role);
  if (token.kind === "reporter") return nameOf(reporters, token.reporter_id);
  return nameOf(consumers, token.consumer_id);
}

/** @param {Row} token @param {Holders} holders */
function obstacle({ kind, reporter_id: reporter, consumer_id: consumer }, { reporters, consumers }) {
  if (kind === "admin") return false;
  const holder =
    kind === "reporter" ? reporters.find(({ id }) => id === reporter) : consumers.find(({ id }) => id === consumer);
  return !holder?.is_active && `Its ${kind} ${holder ? "is inactive" : "was deleted"}.`;
}
