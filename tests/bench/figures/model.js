// What a warm chat completion costs Tollgate under two budgets, and three other gateways under none.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";

import { startLiteLlm } from "../gateways/litellm.js";
import { startPortkey } from "../gateways/portkey.js";
import { startTensorZero } from "../gateways/tensorzero.js";
import { inTurns, median, printTable, ratio, repeat } from "../harness/measure.js";
import { STREAMING, withStack } from "../harness/stack.js";
import { MODELS, openAccount } from "../models/account.js";
import { PAUSE_MS, WORDS } from "../models/provider.js";
import { chat } from "../models/requests.js";

/** A gateway is at rest once it has used under a tenth of a core for this long. */
const REST_MS = 30;

const PEERS = ["Portkey", "LiteLLM", "TensorZero"];
const STREAM = `CPU per stream of ${WORDS.length} chunks`;
const KINDS = [
  { name: "CPU per whole reply, ms", stream: false, pauseMs: 0, warmUp: 200, rounds: 15, calls: 100 },
  { name: `${STREAM}, sent at once, ms`, stream: true, pauseMs: 0, warmUp: 10, rounds: 7, calls: 8 },
  { name: `${STREAM}, sent ${PAUSE_MS} ms apart, ms`, stream: true, pauseMs: PAUSE_MS, warmUp: 0, rounds: 7, calls: 2 },
];
/** Portkey warms up this many times as long, since V8 is still compiling its path after 5,000 calls. */
const JIT_FACTOR = 75;

/** @typedef {import("../gateways/server.js").Gateway} Gateway */

export function model() {
  return withStack(MODELS, async (stack) => {
    const account = await openAccount(stack);
    const instance = await stack.instance("chat-completions", STREAMING);
    /** @type {Gateway} */
    const tollgate = {
      ask: (request) => account.ask(instance, request),
      cpuMs: () => instance.cpuMs(),
      peakMb: () => instance.peakMb(),
    };
    const gateways = [tollgate, await startPortkey(stack), await startLiteLlm(stack), await startTensorZero(stack)];
    const [, portkey] = gateways;

    const rows = [];
    for (const { name, stream, pauseMs, warmUp, rounds, calls } of KINDS) {
      const request = chat({ stream });
      account.provider.pauseMs = pauseMs;
      /** @param {Gateway} gateway */
      const ask = async (gateway) => {
        const before = stack.services.upstream.calls;
        await gateway.ask(request);
        assert.equal(stack.services.upstream.calls - before, 1, "a call must reach the provider once");
      };
      const running = stream && !(await streams(portkey)) ? gateways.filter((it) => it !== portkey) : gateways;
      for (const gateway of running) await repeat(warmUp * (gateway === portkey ? JIT_FACTOR : 1), () => ask(gateway));
      const cpu = await inTurns(rounds, running, (gateway) => turn(gateway, calls, () => ask(gateway)));
      const [ours, ...peers] = gateways.map((gateway) => cpu[running.indexOf(gateway)]);
      const medians = peers.map((samples) => samples && median(samples));
      rows.push(compared(name, median(ours), medians));
    }
    await account.checkBooks();
    const [ownPeak, ...peaks] = gateways.map((gateway) => gateway.peakMb());
    rows.push(compared("Peak memory, MB", ownPeak, peaks));
    printTable("A model call", ["Figure", "Tollgate", ...PEERS, ...PEERS.map((peer) => `To ${peer}`)], rows);
  });
}

/**
 * Portkey may answer every stream with a 500, having tried to change headers that Node.js holds immutable.
 *
 * @param {Gateway} portkey
 */
async function streams(portkey) {
  try {
    await portkey.ask(chat({ stream: true }));
    return true;
  } catch (error) {
    if (!String(error).includes("got 500")) throw error;
    console.error("Portkey answers a stream with 500, so its cell stays empty.");
    return false;
  }
}

/**
 * @param {Gateway} gateway
 * @param {number} calls
 * @param {() => Promise<void>} ask
 * @returns {Promise<number>} CPU for each call.
 */
async function turn(gateway, calls, ask) {
  // Not counted, since it opens again the connections that were dropped during the others' turns.
  await ask();
  const before = await cpuAtRest(gateway);
  await repeat(calls, ask);
  return ((await cpuAtRest(gateway)) - before) / calls;
}

/**
 * A gateway may do part of a call's work, such as its accounting, after the reply.
 *
 * @param {Gateway} gateway
 */
async function cpuAtRest(gateway) {
  for (;;) {
    const before = gateway.cpuMs();
    await sleep(REST_MS);
    const after = gateway.cpuMs();
    if (after - before < REST_MS / 10) return after;
  }
}

/**
 * @param {string} figure
 * @param {number} tollgate
 * @param {(number | undefined)[]} peers
 */
function compared(figure, tollgate, peers) {
  return [figure, tollgate, ...peers.map((peer) => peer ?? ""), ...peers.map((peer) => ratio(tollgate, peer))];
}
