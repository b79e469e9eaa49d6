// Tollgate beside a Node.js peer and an empty function. Arguments choose some of the tables; none gives all.

import { cpus } from "node:os";

import { capacity } from "./figures/capacity.js";
import { contenders } from "./figures/contenders.js";
import { growth } from "./figures/growth.js";
import { junk } from "./figures/junk.js";
import { start } from "./figures/start.js";
import { stream } from "./figures/stream.js";
import { SETTINGS } from "./figures/visitor.js";
import { warm } from "./figures/warm.js";
import { withStack } from "./harness/stack.js";

/** @type {(measure: typeof start) => () => Promise<void>} */
const contest = (measure) => () => withStack(SETTINGS, async (stack) => measure(stack, await contenders(stack)));

const TABLES = new Map([
  ["start", contest(start)],
  ["warm", contest(warm)],
  ["junk", contest(junk)],
  ["stream", stream],
  ["growth", growth],
  ["capacity", capacity],
]);

const chosen = process.argv.length > 2 ? process.argv.slice(2) : [...TABLES.keys()];
const unknown = chosen.find((name) => !TABLES.has(name));
if (unknown !== undefined) {
  console.error(`there is no table "${unknown}"; choose from ${[...TABLES.keys()].join(", ")}`);
  process.exit(2);
}
console.log(`${cpus().length} × ${cpus()[0].model}, Node.js ${process.version}`);
for (const name of chosen) await TABLES.get(name)?.();
