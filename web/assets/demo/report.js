import { download, find } from "../ui/dom.js";
import { saved } from "../ui/saved.js";
import { onSubmit, post } from "./action.js";

const LIMIT = 3;
const HOUR = 3_600_000;
const REMAINING_HEADER = "X-SoMeCaM-PDF-Downloads-Remaining";

/**
 * When each used download comes back, soonest first. The gate tells how many remain only in reply to a download, and
 * how long to wait only in a refusal, so the page remembers. The gate's word corrects it.
 * @type {ReturnType<typeof saved<number[]>>}
 */
const returns = saved("localStorage", "downloads");
const used = () => [returns.get() ?? []].flat().filter((time) => time > Date.now());

/** @param {import("../client.js").Client} gate @param {() => string} text */
export function startReport(gate, text) {
  onSubmit("#report", async (signal) => {
    const response = await gate.fetch("/api/report-pdf", post({ title: "Tollgate demo", text: text() }, signal));
    const error = response.ok ? undefined : await gate.error(response);
    const exhausted = error?.code === "daily_limit_exceeded";
    const remaining = response.headers.get(REMAINING_HEADER);
    if (remaining !== null) note(Number(remaining), response.ok, exhausted ? error.retryAfter : undefined);
    if (!error) download(await response.blob(), "report.pdf");
    else if (!exhausted || remaining === null) throw error;
  });
  show();
  setInterval(show, 30_000);
  addEventListener("storage", show);
}

/** @param {number} remaining @param {boolean} succeeded @param {number} [waitSeconds] */
function note(remaining, succeeded, waitSeconds) {
  const count = Math.max(0, LIMIT - remaining);
  const tomorrow = Date.now() + 24 * HOUR;
  const known = succeeded ? [...used(), tomorrow] : used();
  const times = Array.from(
    { length: count },
    (_, index) => known[Math.max(0, known.length - count) + index] ?? tomorrow,
  );
  const first = waitSeconds && Date.now() + waitSeconds * 1000;
  returns.set(first ? times.map((time, index) => (index ? Math.max(time, first) : first)) : times);
  show();
}

function show() {
  const times = used();
  const remaining = Math.max(0, LIMIT - times.length);
  const hours = Math.ceil((times[0] - Date.now()) / HOUR);
  const wait = `${hours} ${hours === 1 ? "hour" : "hours"}`;
  find("#allowance", HTMLElement).textContent = remaining
    ? `${remaining} of ${LIMIT} PDF downloads remaining today.`
    : `You've reached the daily download limit. Try again in ${wait}.`;
  find("#report .primary", HTMLButtonElement).disabled = remaining === 0;
}
