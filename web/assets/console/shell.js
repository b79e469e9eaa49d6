// The navigation around every screen.

import { h } from "../ui/dom.js";
import { send } from "./api.js";
import { titled, words } from "./format.js";
import { ADDRESS_SCREENS, entryOf, GROUPS, isOpen } from "./pages/index.js";
import { brand } from "./parts/brand.js";
import { icon } from "./parts/icons.js";
import { action } from "./parts/states.js";
import { announce, sessions } from "./session.js";

/** @param {string} current @param {HTMLElement} main */
export function shell(current, main) {
  const [admin, member] = [sessions.admin.get(), sessions.member.get()];
  const groups = Object.entries(GROUPS).map(([title, screens]) => {
    const links = Object.entries(screens)
      .filter(([, screen]) => isOpen(screen))
      .map(([name, screen]) =>
        h(
          "a",
          { href: `#/${name}`, "aria-current": name === entryOf(current) && "page" },
          icon(screen.icon),
          screen.title,
        ),
      );
    return links.length > 0 && h("div", {}, h("h3", {}, title), links);
  });
  const accounts = h(
    "div",
    { class: "accounts" },
    member && account(member.email, "Member", signOutMember),
    admin && account(`Token ${admin.id}`, words(admin.role), () => signOut("admin")),
    !admin && h("a", { href: "#/overview" }, icon("key"), "Sign in as an administrator"),
  );
  const toggle = h("button", { class: "quiet toggle", "aria-label": "Menu", "aria-expanded": "false" }, icon("menu"));
  toggle.addEventListener("click", () => (toggle.ariaExpanded = String(toggle.ariaExpanded !== "true")));
  const nav = h("nav", { "aria-label": "Console", onclick: () => (toggle.ariaExpanded = "false") }, groups, accounts);
  return h("div", { class: "shell" }, h("aside", {}, h("div", { class: "row apart" }, brand(), toggle), nav), main);
}

/** Nothing unless the screen is one of those about addresses. @param {string} current */
export function addressTabs(current) {
  if (entryOf(current) !== "addresses") return null;
  const links = Object.entries(ADDRESS_SCREENS)
    .filter(([, screen]) => isOpen(screen))
    .map(([name, screen]) => h("a", { href: `#/${name}`, "aria-current": name === current && "page" }, screen.title));
  return h("nav", { class: "tabs sections", "aria-label": "Addresses" }, links);
}

/** @param {string} name @param {string} note @param {() => unknown} leave */
function account(name, note, leave) {
  const button = action(icon("leave"), "quiet", leave);
  button.title = button.ariaLabel = `Sign out ${name}`;
  return h("div", { class: "account" }, titled(name, note), button);
}

/** @param {import("./session.js").Realm} realm */
function signOut(realm) {
  sessions[realm].set(undefined);
  if (sessions.admin.get() || sessions.member.get()) history.replaceState(null, "", "#/");
  announce();
}

/** The tab forgets the tokens first, whether or not the gate can be told. */
async function signOutMember() {
  const session = sessions.member.get();
  signOut("member");
  await send("POST", "/api/v1/auth/logout", { body: { refresh_token: session?.refreshToken } });
}
