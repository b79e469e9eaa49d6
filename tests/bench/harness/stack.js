// A whole deployment on loopback: `tollgate serve` provides the store and its tables, and functions run as on Lambda.

import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";

import { functionBinary, TOLLGATE } from "./binaries.js";
import { issueCertificate } from "./certificate.js";
import { spawnServer } from "./child.js";
import { Instance } from "./instance.js";
import { cpuMs } from "./process.js";
import { echo, secretsIn, Service } from "./services.js";
import { Store } from "./store.js";

const DEFAULTS = readFileSync(new URL("../../../infra/tollgate.toml", import.meta.url), "utf8");
const TEMPLATE = readFileSync(new URL("../../../template.yaml", import.meta.url), "utf8");
const ALLOCATOR_SETTINGS = Object.fromEntries(
  [...TEMPLATE.matchAll(/^ +(MIMALLOC_\w+): ["']?(\w+)/gm)].map(([, name, value]) => [name, value]),
);
const KEYS = ["visitor", "assertion", "grant", "member", "pseudonym"];
/** For an instance in the transfer mode that the template deploys by default. */
export const STREAMING = { TOLLGATE_STREAMING: "true" };

/** @typedef {Awaited<ReturnType<typeof startStack>>} Stack */

/**
 * Runs `work` on a fresh stack with the default configuration, and then removes the stack.
 *
 * @template T
 * @param {string} settings TOML to add to the configuration.
 * @param {(stack: Stack) => Promise<T>} work
 */
export function withStack(settings, work) {
  return withConfiguration(`${DEFAULTS}\n${settings}`, work);
}

/**
 * The same with a whole configuration. Each `example:` URL in it stands for the stack's upstream.
 *
 * @template T
 * @param {string} toml
 * @param {(stack: Stack) => Promise<T>} work
 */
export async function withConfiguration(toml, work) {
  // In memory, so that no figure waits for a disk.
  const folder = mkdtempSync("/dev/shm/tollgate-bench-");
  /** @type {(() => unknown)[]} */
  const cleanups = [() => rmSync(folder, { recursive: true })];
  try {
    return await work(await startStack(folder, toml, cleanups));
  } finally {
    for (const cleanup of cleanups.reverse()) await cleanup();
  }
}

/**
 * @param {string} folder
 * @param {string} toml
 * @param {(() => unknown)[]} cleanups
 */
async function startStack(folder, toml, cleanups) {
  const read = (/** @type {string} */ name) => readFileSync(join(folder, name), "utf8").trim();
  const certificate = issueCertificate(folder);
  const serve = async (/** @type {import("./services.js").Answerer} */ answer) => {
    const service = await Service.start(certificate, answer);
    cleanups.push(service.close);
    return service;
  };

  mkdirSync(join(folder, "keys"));
  for (const key of KEYS) writeFileSync(join(folder, "keys", key), randomBytes(32).toString("hex"));
  const upstream = await serve(echo);
  const config = join(folder, "tollgate.toml");
  writeFileSync(config, toml.replaceAll(/example:\w+/g, upstream.url));

  const gate = spawnServer([TOLLGATE, "serve", "--port", "0", "--data", folder, "--config", config], {
    env: { TOLLGATE_CA_FILE: certificate.rootFile },
  });
  cleanups.push(() => gate.kill() && once(gate, "close"));
  const url = await listening(gate);
  const store = new Store(read("dynamodb-endpoint"));
  cleanups.push(() => store.close());
  const services = { upstream, store: await serve(store.relay), secrets: await serve(secretsIn(folder)) };
  const tables = (await store.call("ListTables", {})).TableNames;
  /** The stack's name. Its tables are `<name>-state` and so on. */
  const name = String(tables[0]).replace(/-\w+$/, "");

  const environment = {
    AWS_REGION: "us-east-1",
    AWS_ACCESS_KEY_ID: "bench",
    AWS_SECRET_ACCESS_KEY: "bench",
    // About as long as a role's. It is hashed and sent with every call.
    AWS_SESSION_TOKEN: "bench".repeat(200),
    AWS_EC2_METADATA_DISABLED: "true",
    AWS_ENDPOINT_URL: "http://127.0.0.1:1",
    AWS_ENDPOINT_URL_DYNAMODB: services.store.url,
    AWS_ENDPOINT_URL_SECRETS_MANAGER: services.secrets.url,
    ...ALLOCATOR_SETTINGS,
    TOLLGATE_CA_FILE: certificate.rootFile,
    TOLLGATE_CONFIG: config,
    TOLLGATE_STACK: name,
  };

  /**
   * An instance that has not started yet. It ends with the stack, if not before.
   *
   * @param {string | string[]} program The name of a function's binary, or a whole command.
   * @param {Record<string, string>} [variables]
   */
  async function instance(program, variables) {
    const named = typeof program === "string";
    const command = named ? [functionBinary(program)] : program;
    const created = await Instance.create(command, {
      ...environment,
      ...(named && { _HANDLER: program }),
      ...variables,
    });
    cleanups.push(() => created.stop());
    return created;
  }

  const { rootFile } = certificate;
  const adminToken = () => read("admin-token");
  /**
   * Calls the admin API of the local gate, which shares the store. A body makes it a POST.
   *
   * @param {string} path
   * @param {object} [json]
   * @returns {Promise<any>}
   */
  async function admin(path, json) {
    const reply = await fetch(`${url}/api/v1/admin/${path}`, {
      headers: { authorization: `Bearer ${adminToken()}` },
      ...(json && { method: "POST", body: JSON.stringify(json) }),
    });
    if (!reply.ok) throw new Error(`${path}: ${await reply.text()}`);
    return reply.json();
  }

  /** @type {(cleanup: () => unknown) => unknown} */
  const atEnd = (cleanup) => cleanups.push(cleanup);
  /** What stands in for AWS and the upstream runs on the same cores as the function. */
  const servicesCpuMs = () => cpuMs(process.pid) + cpuMs(gate.pid);
  return { name, folder, rootFile, adminToken, admin, store, services, instance, atEnd, servicesCpuMs };
}

/**
 * @param {import("node:child_process").ChildProcessWithoutNullStreams} gate
 * @returns {Promise<string>} The local gate's URL.
 */
function listening(gate) {
  return new Promise((resolve, reject) => {
    let errors = "";
    gate.stderr.on("data", (text) => (errors += text));
    gate.on("error", reject).on("close", () => reject(new Error(`tollgate serve ended: ${errors}`)));
    gate.stdout.on("data", (text) => {
      const url = /"serve\.listening".*?"url":"([^"]+)"/.exec(text)?.[1];
      if (url) resolve(url);
    });
  });
}
