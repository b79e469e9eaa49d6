// TensorZero's gateway, which is in Rust, as its Python package starts it. It has no keys, budgets or store.

import { writeFileSync } from "node:fs";
import { join } from "node:path";

import { pathIn } from "../harness/binaries.js";
import { MODEL_ID, PROVIDER_KEY } from "../models/provider.js";
import { startServer } from "./server.js";

const START = `
import sys, threading, tensorzero
stores = dict(clickhouse_url=None, postgres_url=None, valkey_url=None)
gateway = tensorzero._start_http_gateway(config_file=sys.argv[1], async_setup=False, **stores)
print(gateway.base_url, flush=True)
threading.Event().wait()`;

/** @param {import("../harness/stack.js").Stack} stack */
export async function startTensorZero(stack) {
  const config = join(stack.folder, "tensorzero.toml");
  writeFileSync(
    config,
    `gateway = { observability.enabled = false, disable_pseudonymous_usage_analytics = true }
    [models.bench]
    routing = ["openai"]
    providers.openai = { type = "openai", model_name = "${MODEL_ID}", api_base = "${stack.services.upstream.url}/v1/" }`,
  );
  const env = { OPENAI_API_KEY: PROVIDER_KEY, SSL_CERT_FILE: stack.rootFile, RUST_LOG: "error", HOME: stack.folder };
  const server = await startServer(stack, () => [pathIn("TENSORZERO_PYTHON"), "-c", START, config], env, {}, true);
  /** @type {typeof server.ask} */
  const ask = ({ path, json, check }) =>
    server.ask({ path: `/openai${path}`, json: { ...json, model: "tensorzero::model_name::bench" }, check });
  return { ...server, ask };
}
