// UTC days, which the gate spells as 2030-01-31.

const DAY_MS = 86_400_000;
const SHORT = new Intl.DateTimeFormat("en", { month: "short", day: "numeric", timeZone: "UTC" });
const LONG = new Intl.DateTimeFormat("en", { dateStyle: "medium", timeZone: "UTC" });
const MONTH = new Intl.DateTimeFormat("en", { month: "long", year: "numeric", timeZone: "UTC" });

export function firstOfMonth() {
  return `${new Date().toISOString().slice(0, 7)}-01`;
}

/** "January 2030" @param {string} month Such as 2030-01. */
export function longMonth(month) {
  return MONTH.format(new Date(month));
}

/** @param {string} day @param {number} count */
export function addDays(day, count) {
  return new Date(Date.parse(day) + count * DAY_MS).toISOString().slice(0, 10);
}

/** Both are included. @param {string} from @param {string} to */
export function daysBetween(from, to) {
  return Array.from({ length: (Date.parse(to) - Date.parse(from)) / DAY_MS + 1 }, (_, index) => addDays(from, index));
}

/** "Jan 31" @param {string} day */
export function shortDay(day) {
  return SHORT.format(new Date(day));
}

/** "Jan 31, 2030" @param {string} day */
export function longDay(day) {
  return LONG.format(new Date(day));
}
