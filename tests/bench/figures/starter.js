// The configuration that `tollgate init` writes for an API, which is what a new user deploys.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

import { TOLLGATE } from "../harness/binaries.js";
import { SETTINGS, TERMS } from "./visitor.js";

const LIMITS = /\b(count|burst) = \d+/g;

/** Its limits and the credits are raised, so that no run uses them up. */
export function starterConfiguration() {
  const folder = mkdtempSync(join(tmpdir(), "tollgate-init-"));
  try {
    execFileSync(TOLLGATE, ["init", "--job", "api", folder], { stdio: "pipe" });
    const written = readFileSync(join(folder, "tollgate.toml"), "utf8");
    assert.match(written, LIMITS);
    return written.replace(LIMITS, (_, key) => `${key} = ${TERMS.credits}`) + SETTINGS;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
