import { find, h } from "../../ui/dom.js";

export function brand() {
  // The page holds its icon, which saves a request.
  const logo = h("img", { src: find("link[rel=icon]", HTMLLinkElement).href, alt: "", width: 28, height: 28 });
  return h("a", { class: "brand", href: "#/" }, logo, "Tollgate");
}
