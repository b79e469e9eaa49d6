// Prompts of any size, in the shapes that make different work for a gate.

/** As the gate counts the size of a body. */
export const [KB, MB] = [1024, 1024 * 1024];
/** Left for the request's other fields, so that the whole body is within the size. */
const ENVELOPE = 128;

const ASCII = "Calls cost money, so a gate counts them and stops them at a limit.\n";
/** NFKC changes the ellipsis, the ligature and the wide comma, so the text cannot be taken as it is. */
const NON_ASCII = "Chaque appel coûte… déﬁni. Вызовы стоят денег. 调用要花钱，所以网关会计数。\n";
/** All that JSON writes in one byte. */
const LETTERS = Array.from({ length: 95 }, (_, index) => String.fromCharCode(32 + index)).filter(
  (letter) => !'"\\'.includes(letter),
);
const GREETING = { role: "user", content: "Hello." };
const EXCHANGE = [
  { role: "user", content: "What does a call cost?" },
  { role: "assistant", content: "Less than it holds." },
];

/** @typedef {{ role: string, content: string, metadata?: object }} Message */

/** @type {Record<string, (bytes: number) => Message[]>} */
export const PROMPTS = {
  "ASCII text": (bytes) => [{ role: "user", content: ASCII.repeat(copies(ASCII, bytes)) }],
  "Non-ASCII text": (bytes) => [{ role: "user", content: NON_ASCII.repeat(copies(NON_ASCII, bytes)) }],
  "Many small messages": (bytes) => Array(copies(EXCHANGE, bytes)).fill(EXCHANGE).flat(),
  "Many names in one object": (bytes) => [{ ...GREETING, metadata: shortNames(bytes) }],
};

/**
 * More fields than the gate takes in an object that it looks into.
 *
 * @type {(bytes: number) => Message[]}
 */
export const overfullMessage = (bytes) => [{ ...GREETING, ...shortNames(bytes) }];

/**
 * The gate must remember them all, to refuse one that appears twice.
 *
 * @param {number} bytes
 */
function shortNames(bytes) {
  const letter = (/** @type {number} */ index) => LETTERS[Math.floor(index) % LETTERS.length];
  const name = (/** @type {number} */ index) => [2, 1, 0].map((at) => letter(index / LETTERS.length ** at)).join("");
  const length = (bytes - 2 * ENVELOPE) / '"abc":0,'.length;
  return Object.fromEntries(Array.from({ length }, (_, index) => [name(index), 0]));
}

/**
 * How many times a string or a list fits in a request.
 *
 * @param {string | Message[]} part
 * @param {number} bytes
 */
function copies(part, bytes) {
  const enclosed = Buffer.byteLength(JSON.stringify(part));
  // Joined strings lose their quotes. Joined lists lose their brackets, and gain a comma.
  return Math.floor((bytes - ENVELOPE) / (enclosed - (typeof part === "string" ? 2 : 1)));
}
