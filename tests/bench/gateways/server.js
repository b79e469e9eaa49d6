// A gateway that is a server of its own: its process, and a caller's connection to it.

import { once } from "node:events";
import { Agent, createServer, request } from "node:http";
import { connect } from "node:net";
import { networkInterfaces } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";

import { spawnServer } from "../harness/child.js";
import { close, listen, readBody } from "../harness/http.js";
import { familyCpuMs, peakMb } from "../harness/process.js";

const START_MS = 180_000;
const TIMEOUT_MS = 30_000;

/**
 * @typedef {object} Gateway
 * @property {(request: import("../models/requests.js").Request) => Promise<void>} ask Throws at a wrong reply.
 * @property {() => number} cpuMs
 * @property {() => number} peakMb
 */

/**
 * It ends with the stack.
 *
 * @param {import("../harness/stack.js").Stack} stack
 * @param {(port: number) => string[]} commandFor
 * @param {Record<string, string>} env
 * @param {Record<string, string>} headers Sent with every request.
 * @param {boolean} [choosesPort] It takes no port, and prints its URL.
 * @returns {Promise<Gateway>}
 */
export async function startServer(stack, commandFor, env, headers, choosesPort = false) {
  const addresses = Object.values(networkInterfaces()).flat();
  if (addresses.some((address) => !address?.internal)) {
    throw new Error("a peer may listen everywhere or call home, so it needs a network with only loopback");
  }
  let port = await freePort();
  const command = commandFor(port);
  const child = spawnServer(command, { env, cwd: stack.folder });
  await once(child, "spawn");
  stack.atEnd(() => child.kill("SIGKILL") && once(child, "close"));
  let output = "";
  for (const stream of [child.stdout, child.stderr])
    stream.on("data", (text) => (output = (output + text).slice(-2000)));

  const deadline = performance.now() + START_MS;
  while (!(await accepts(port))) {
    if (child.exitCode !== null || performance.now() > deadline)
      throw new Error(`${command[0]} did not start:\n${output}`);
    await sleep(200);
    if (choosesPort) port = Number(output.match(/http:\/\/[\d.]+:(\d+)/)?.[1] ?? port);
  }

  // Idle connections are dropped on this side first, so that no request meets one that the server is closing.
  const agent = new Agent({ keepAlive: true, timeout: 2000 });
  stack.atEnd(() => agent.destroy());
  const options = { host: "127.0.0.1", port, agent, method: "POST" };
  return {
    async ask({ path, json, check }) {
      const signal = AbortSignal.timeout(TIMEOUT_MS);
      const call = request({ ...options, path, signal, headers: { "content-type": "application/json", ...headers } });
      const [reply] = await once(call.end(JSON.stringify(json)), "response");
      const body = String(await readBody(reply));
      if (reply.statusCode !== 200) throw new Error(`expected 200, got ${reply.statusCode}: ${body}\n${output}`);
      check(body);
    },
    cpuMs: () => familyCpuMs(child.pid),
    peakMb: () => peakMb(child.pid),
  };
}

async function freePort() {
  const server = createServer();
  return listen(server).finally(() => close(server));
}

/** @param {number} port */
function accepts(port) {
  const socket = connect(port, "127.0.0.1");
  return once(socket, "connect")
    .then(Boolean, () => false)
    .finally(() => socket.destroy());
}
