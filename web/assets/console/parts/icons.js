import { svg } from "../../ui/dom.js";

/** @param {number} x @param {number} y @param {number} r */
const ring = (x, y, r) => `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;

/** Strokes on a grid of 20 by 20. */
const PATHS = {
  alert: "M10 3l8 14H2zM10 8.5v3.5M10 14.5v.01",
  allow: `${ring(10, 10, 7.5)}M6.5 10l2.5 2.5 4.5-5`,
  audit: "M5 2.5h7l3.5 3.5v11.5H5zM8 9.5h4.5M8 13h4.5",
  ban: `${ring(10, 10, 7.5)}M10 5.5V10l3 2`,
  bars: "M3 17h14M5.5 14V9.5M10 14V3.5M14.5 14V7",
  block: `${ring(10, 10, 7.5)}M4.7 4.7l10.6 10.6`,
  building: "M4 17.5v-15h8v15M12 8h4v9.5M2.5 17.5h15M7 6h2M7 9.5h2M7 13h2",
  download: "M10 3v10M6 9.5l4 4 4-4M3.5 17h13",
  flag: "M4.5 17.5V3h11l-2.5 4 2.5 4h-11",
  gauge: "M4.2 16a7.5 7.5 0 1 1 11.6 0zM10 12l3-4",
  inbox: "M2.5 11L5 4h10l2.5 7v5h-15zM2.5 11h4l1.5 2h4l1.5-2h4",
  key: `${ring(6.5, 13.5, 3.5)}M9 11l8-8M14 6l2.5 2.5`,
  leave: "M8 3.5H4v13h4M8.5 10H17M14 7l3 3-3 3",
  menu: "M3 5.5h14M3 10h14M3 14.5h14",
  pause: `${ring(10, 10, 7.5)}M8 7.5v5M12 7.5v5`,
  plus: "M10 4.5v11M4.5 10h11",
  receipt: "M4.5 2.5h11v15l-2.75-1.5L10 17.5 7.25 16 4.5 17.5zM7.5 7h5M7.5 11h5",
  search: `${ring(9, 9, 5.5)}M13 13l4 4`,
  shield: "M10 2.5l6.5 2.5v5c0 3.5-3 6.2-6.5 7.5C6.5 16.2 3.5 13.5 3.5 10V5z",
  switch: `M6.5 5.5h7a4.5 4.5 0 0 1 0 9h-7a4.5 4.5 0 0 1 0-9${ring(13.5, 10, 1.5)}`,
  tag: "M3 3h6.5l8 8-6.5 6.5-8-8zM6.5 6.5v.01",
  user: `${ring(10, 6.5, 3.5)}M3.5 17.5c0-6 13-6 13 0`,
};

/** @typedef {keyof typeof PATHS} IconName */

/** @param {IconName} name */
export function icon(name) {
  return svg("svg", { class: "icon", viewBox: "0 0 20 20", "aria-hidden": "true" }, svg("path", { d: PATHS[name] }));
}
