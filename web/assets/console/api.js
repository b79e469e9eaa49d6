// Calls to the gate that served the console.

import { TollgateError } from "../client.js";
import { announce, keepMember, sessions } from "./session.js";

/** A record as docs/openapi.json describes it. @typedef {Record<string, any>} Row */
/** @typedef {{ items: Row[], next_cursor: string | null, total?: number }} Page */
/** @typedef {{ query?: Row, body?: unknown, token?: string, tenant?: string | null, once?: string }} Call `once` is the idempotency key. */

/** The gate's URL with its stage, and no slash at the end. */
export const GATE = new URL("../..", import.meta.url).href.replace(/\/$/, "");

/** The reply if it is a success. @param {string} method @param {string} path @param {Call} [call] */
export async function send(method, path, { query = {}, body, token, tenant, once } = {}) {
  const url = new URL(GATE + path);
  for (const [name, value] of Object.entries(query)) if (value) url.searchParams.set(name, value);
  const headers = new Headers(token ? { authorization: `Bearer ${token}` } : {});
  if (tenant) headers.set("x-tenant-id", tenant);
  if (once) headers.set("idempotency-key", once);
  if (body !== undefined) headers.set("content-type", "application/json");
  const request = { method, headers, body: JSON.stringify(body), signal: AbortSignal.timeout(35_000) };
  const response = await fetch(url, request).catch(() => {
    throw new Error("The gate cannot be reached. Check your connection, and try again.");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new TollgateError({ ...problem, status: response.status, request_id: response.headers.get("x-request-id") });
}

/** A form keeps one for as long as it is open, so that sending it again after a lost reply does nothing twice. */
export function idempotencyKey() {
  // `randomUUID` is missing on a page that is not served over HTTPS.
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}

/** @param {unknown} error @param {number} status */
export function hasStatus(error, status) {
  return error instanceof TollgateError && error.status === status;
}

/** Nothing in place of a 404. @template T @param {Promise<T>} call */
export function found(call) {
  return call.catch((error) => (hasStatus(error, 404) ? undefined : Promise.reject(error)));
}

/** Staff get the gate's own words, which name the cause. @param {unknown} error */
export function explain(error) {
  if (!(error instanceof TollgateError)) return error instanceof Error ? error.message : String(error);
  const { detail, request_id: id } = error.problem;
  const text = error.retryAfter || !detail ? error.message : detail;
  return Number(error.status) >= 500 && id ? `${text} Request ${id}.` : text;
}

/** @param {import("./session.js").Realm} realm @param {string} method @param {string} path @param {Call} [call] */
export async function sendAs(realm, method, path, call) {
  const attempt = () => send(method, path, { ...call, token: sessions[realm].get()?.token });
  try {
    return await attempt().catch(async (error) => {
      if (realm !== "member" || !hasStatus(error, 401)) throw error;
      await refreshMember();
      return attempt();
    });
  } catch (error) {
    if (hasStatus(error, 401) && sessions[realm].get()) {
      sessions[realm].set(undefined);
      announce("Your sign-in has expired or was revoked. Sign in again.");
    }
    throw error;
  }
}

async function refreshMember() {
  const session = sessions.member.get();
  if (!session) return;
  const response = await send("POST", "/api/v1/auth/refresh", { body: { refresh_token: session.refreshToken } });
  const pair = await response.json();
  if (sessions.member.get()) keepMember(pair, session.email);
}

/** @param {import("./session.js").Realm} realm @param {string} prefix */
function caller(realm, prefix) {
  /** @param {string} method @param {string} path @param {Call} [call] @returns {Promise<any>} */
  return async (method, path, call) => {
    const response = await sendAs(realm, method, prefix + path, call);
    return response.status === 204 ? undefined : response.json();
  };
}

export const ADMIN_PREFIX = "/api/v1/admin";
export const admin = caller("admin", ADMIN_PREFIX);
export const member = caller("member", "");

/** Every page of an admin list. @param {string} path @param {Row} [filter] @returns {Promise<Row[]>} */
export async function everything(path, filter) {
  const rows = [];
  /** @type {string | null} */
  let cursor = null;
  do {
    /** @type {Page} */
    const page = await admin("GET", path, { query: { ...filter, limit: 200, cursor } });
    rows.push(...page.items);
    cursor = page.next_cursor;
  } while (cursor);
  return rows;
}

/** The text of each page of an export. @param {string} path @param {Row} query With its `format`. */
export async function exported(path, query) {
  const pages = [];
  /** @type {string | null} */
  let cursor = null;
  do {
    /** @type {Response} */
    const response = await sendAs("admin", "GET", ADMIN_PREFIX + path, { query: { ...query, cursor } });
    pages.push(await response.text());
    cursor = response.headers.get("x-next-cursor");
  } while (cursor);
  return pages;
}
