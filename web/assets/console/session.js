// Who is signed in. Credentials stay in this tab's session storage, and go when it closes.

import { saved } from "../ui/saved.js";

/** @typedef {"viewer" | "operator" | "admin"} AdminRole */
/** @typedef {{ token: string, role: AdminRole, id: number }} AdminSession */
/** @typedef {{ token: string, refreshToken: string, email: string, roles: string[] }} MemberSession */
/** @typedef {"admin" | "member"} Realm */

export const sessions = {
  /** @type {ReturnType<typeof saved<AdminSession>>} */
  admin: saved("sessionStorage", "admin"),
  /** @type {ReturnType<typeof saved<MemberSession>>} */
  member: saved("sessionStorage", "member"),
};

const ROLES = ["viewer", "operator", "admin"];
const REVIEWERS = ["human_reviewer", "hitl_reviewer", "super_orchestrator"];

/** For showing only what can be used. The gate decides each request for itself. @param {AdminRole} role */
export function hasRole(role) {
  return ROLES.indexOf(sessions.admin.get()?.role ?? "") >= ROLES.indexOf(role);
}

export function isReviewer() {
  return Boolean(sessions.member.get()?.roles.some((role) => REVIEWERS.includes(role)));
}

/** @param {{ access_token: string, refresh_token: string }} pair @param {string} email */
export function keepMember(pair, email) {
  const claims = JSON.parse(atob(pair.access_token.split(".")[1].replaceAll("-", "+").replaceAll("_", "/")));
  sessions.member.set({ token: pair.access_token, refreshToken: pair.refresh_token, email, roles: claims.roles });
}

/** Has the console drawn again. @param {string} [notice] Shown on the sign-in form. */
export function announce(notice) {
  dispatchEvent(new CustomEvent("sessionchange", { detail: notice }));
}
