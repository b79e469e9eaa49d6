// How much memory the functions that serve models need, for usual requests and for the largest.

import { printTable, repeat } from "../harness/measure.js";
import { STREAMING, withStack } from "../harness/stack.js";
import { MODELS, openAccount } from "../models/account.js";
import { MB, overfullMessage, PROMPTS } from "../models/prompts.js";
import { chat, message } from "../models/requests.js";

const USUAL_CALLS = 300;
/** More than one, since an allocator may not reuse all that a call has freed. */
const LARGE_CALLS = 10;

const FUNCTIONS = [
  { name: "chat-completions", request: chat },
  { name: "proxy", request: message },
];

export function memory() {
  return withStack(MODELS, async (stack) => {
    const account = await openAccount(stack);

    /**
     * @param {string} name
     * @param {number} calls
     * @param {import("../models/requests.js").Request} request
     */
    const peak = async (name, calls, request, ask = account.ask) => {
      const instance = await stack.instance(name, STREAMING);
      await repeat(calls, () => ask(instance, request));
      const mb = instance.peakMb();
      await instance.stop();
      return mb;
    };

    const rows = [];
    for (const { name, request } of FUNCTIONS) {
      const usual = await peak(name, USUAL_CALLS, request());
      const large = [];
      for (const prompt of Object.values(PROMPTS)) {
        large.push(await peak(name, LARGE_CALLS, request({ messages: prompt(4 * MB) })));
      }
      large.push(await peak(name, LARGE_CALLS, request({ messages: overfullMessage(4 * MB) }), account.askOverfull));
      rows.push([`\`${name}\`, on \`${request().path}\``, usual, Math.max(...large), ...large]);
    }
    await account.checkBooks();
    const head = ["Function", "1 KB", "4 MB, the worst of:", ...Object.keys(PROMPTS), "Too many names, refused"];
    printTable("Peak memory of a model's function by the size of its requests, MB", head, rows);
  });
}
