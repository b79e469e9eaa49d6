// The holder's key. It stays in this tab's session storage, and is sent only as a header.

import { hasStatus, send } from "../console/api.js";
import { saved } from "../ui/saved.js";

/** @type {ReturnType<typeof saved<string>>} */
export const key = saved("sessionStorage", "key");

/** Has the page drawn again. @param {string} [text] Without one, it signs out. @param {string} [notice] */
export function useKey(text, notice) {
  key.set(text);
  dispatchEvent(new CustomEvent("keychange", { detail: notice }));
}

/** @param {string} path Under /tollgate. @param {import("../console/api.js").Row} [query] @returns {Promise<any>} */
export async function read(path, query) {
  const token = key.get();
  try {
    return await (await send("GET", `/tollgate${path}`, { token, query })).json();
  } catch (error) {
    if (hasStatus(error, 401) && token && token === key.get())
      useKey(undefined, "Your key has expired or was revoked.");
    throw error;
  }
}
