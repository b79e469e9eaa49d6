// The one showing of a token's text, and the ways to replace or end a token.

import { h } from "../../ui/dom.js";
import { admin, found } from "../api.js";
import { isPast } from "../format.js";
import { rowTools } from "../parts/collection.js";
import { ask, show } from "../parts/dialog.js";
import { action, region, secret } from "../parts/states.js";
import { sessions } from "../session.js";
import { howToCall } from "./how-to.js";
import { reach } from "./reach.js";

/** @typedef {import("../api.js").Row} Row */

/** @type {[string, string][]} */
const OVERLAPS = [
  ["1ms", "Not at all"],
  ["15m", "15 minutes"],
  ["24h", "24 hours"],
  ["7d", "7 days"],
];

/** @param {Row} token @returns {string} */
export function tokenName(token) {
  return token.name ?? `${token.kind === "client" ? "Key" : "Token"} ${token.id}`;
}

/** @param {Row} token As the gate answered a create or a rotation. @param {() => void} done Runs when it has been seen. */
export function reveal(token, done) {
  const noun = token.kind === "client" ? "key" : "token";
  if (!token.raw_token) return missed(token, noun, done);
  const usage = noun === "key" && region(() => usageOf(token)).element;
  const dialog = show(`Copy your new ${noun}`, secret(token.raw_token), usage);
  dialog.classList.toggle("wide", noun === "key");
  dialog.addEventListener("close", done);
}

/** @param {Row} key */
async function usageOf(key) {
  const [offer, tenant] = await Promise.all([admin("GET", "/offer"), found(admin("GET", `/tenants/${key.tenant_id}`))]);
  return howToCall(reach(offer, key, tenant), key);
}

/** A repeated create is answered without the text. @param {Row} token @param {string} noun @param {() => void} done */
function missed(token, noun, done) {
  const text = `The first try created ${tokenName(token)}, but its reply was lost. The ${noun} cannot be shown again. Rotate it to get a new one with the same terms, or revoke it.`;
  const close = () => (dialog.open ? dialog.close() : done());
  const tools = rowTools(`/tokens/${token.id}`, tokenName(token), token, close);
  const buttons = h("div", { class: "row outlined" }, rotateButton(token, close, "1ms"), revokeButton(token, tools));
  const dialog = show(`This ${noun} exists already`, h("p", { class: "notice warn" }, text), buttons);
  dialog.addEventListener("close", done);
}

/** @param {Row} token @param {() => void} done @param {string} [overlap] */
export function rotateButton(token, done, overlap = "24h") {
  if (token.successor_id || isPast(token.expires_at)) return null;
  return action("Rotate", "quiet", () =>
    ask(`Rotate ${tokenName(token)}`, {
      text: "Its successor has the same terms, credits and budgets, and is shown once.",
      fields: [{ name: "overlap", label: "The old one goes on working for", type: "one", options: OVERLAPS }],
      values: { overlap },
      label: "Rotate",
      submit: async (body) => reveal(await admin("POST", `/tokens/${token.id}/rotate`, { body }), done),
    }),
  );
}

/** @param {Row} token @param {import("../parts/collection.js").RowTools} tools */
export function revokeButton(token, tools) {
  const effects = [
    "It fails from the very next request, and cannot be restored.",
    token.successor_id && "Its successors are revoked with it, so the one in use stops too.",
    token.first_id && "The one that it replaced is not revoked, and works until its overlap ends.",
    token.id === sessions.admin.get()?.id && "You are signed in with it, and will be signed out.",
  ];
  return tools.confirm("Revoke", effects.filter(Boolean).join(" "));
}
