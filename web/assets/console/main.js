// Draws the screen that the address names. The route is in the fragment, so the console works under any stage.

import { fill, find, h } from "../ui/dom.js";
import { isOpen, SCREENS } from "./pages/index.js";
import { closeDialogs } from "./parts/dialog.js";
import { empty } from "./parts/states.js";
import { sessions } from "./session.js";
import { addressTabs, shell } from "./shell.js";
import { signIn } from "./sign-in.js";

const app = find("#app", HTMLElement);
let leaving = new AbortController();

/** @param {string} [notice] */
function draw(notice) {
  leaving.abort();
  leaving = new AbortController();
  closeDialogs();
  const [, asked, search] = /^#?\/?([^?]*)\??(.*)$/.exec(location.hash) ?? [];
  const name = asked || home();
  const query = new URLSearchParams(search);
  const screen = SCREENS.get(name);
  const realm = screen?.realm ?? (sessions.member.get() ? "member" : "admin");
  if (!sessions[realm].get()) {
    document.title = "Sign in · Tollgate";
    fill(app, signIn(realm, query, notice));
    app.querySelector("input")?.focus();
    return;
  }

  const back = h("a", { class: "button", href: "#/" }, "Go to the start");
  const content = !screen
    ? empty("search", "There is no such page", "The address may be mistyped.", back)
    : isOpen(screen)
      ? screen.draw(query, leaving.signal)
      : empty("shield", "Your token cannot open this page", `It needs the role ${screen.role}.`, back);
  const main = h("main", { class: "stack", tabindex: -1 }, addressTabs(name), content);
  document.title = `${screen?.title ?? "Not found"} · Tollgate`;
  fill(app, shell(name, main));
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
}

function home() {
  return sessions.member.get() && !sessions.admin.get() ? "review" : "overview";
}

addEventListener("hashchange", () => draw());
addEventListener("sessionchange", (event) => draw(event instanceof CustomEvent ? event.detail : undefined));
draw();
