// A reader of the manual, who does with each fenced block what the page says:
//   sh    is typed into one shell. A block that is only a server's command gets a terminal of its own.
//   text  is what the block before it printed, or what the page says to open. "…" stands for anything.
//   bash  needs a coding agent, which tests/outside/agents runs, or else GitHub or AWS.
//   toml  replaces the same tables of tollgate.toml, which must still pass `tollgate check`.
// Any block is saved instead if the page gives it a name.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";

import { chromium } from "playwright-core";

const { ROOT, SCRATCH, TOLLGATE, CHROMIUM } = process.env;
const INSTALL = "cargo install --locked --path .";
const TESTS = "cargo test --workspace";
const SERVERS = [
  [/^(cargo run|tollgate serve( --tls)?)$/, "http://127.0.0.1:8080/healthz"],
  [/^python3 -m http\.server 3000 .*$/, "http://127.0.0.1:3000/"],
];
const read = (path) => readFileSync(path, "utf8");
const loads = (url) =>
  fetch(url)
    .then((reply) => reply.ok)
    .catch(() => false);

/** Spacing is ignored: a reply ends in a new line only on a terminal. */
function assertShows(printed, shown) {
  const parts = shown.replace(/\s/g, "").split("…");
  const pattern = parts.map((part) => part.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")).join(".*");
  assert.ok(new RegExp(`^${pattern}$`).test(printed.replace(/\s/g, "")), `The page shows\n${shown}\nfor\n${printed}`);
}

class Reader {
  servers = [];

  constructor(folder) {
    const bin = mkdtempSync(join(SCRATCH, "bin."));
    this.install = `ln -s '${TOLLGATE}' '${bin}/tollgate'`;
    this.env = { ...process.env, PATH: `${bin}:${process.env.PATH}` };
    this.cwd = folder;
  }

  /** Runs commands, and keeps their folder and variables for the next. Only the last may fail, if it is meant to. */
  type(commands, fails) {
    const state = join(SCRATCH, "shell");
    const script = `exec 2>&1; set -ae; trap 'STATUS=$? env -0 >${state}' EXIT\n${commands.replace(INSTALL, this.install)}`;
    const printed = execFileSync("bash", ["-c", 'bash -c "$0" || true', script], { cwd: this.cwd, env: this.env });
    const variables = read(state).split("\0").filter(Boolean);
    this.env = Object.fromEntries(variables.map((variable) => variable.split(/=(.*)/s, 2)));
    this.cwd = this.env.PWD;
    assert.equal(this.env.STATUS, fails ? "1" : "0", `${commands}\n${printed}`);
    return printed.toString();
  }

  async serve(command, url) {
    const server = spawn("bash", ["-c", `exec ${command}`], { cwd: this.cwd, env: this.env });
    let log = "";
    for (const stream of [server.stdout, server.stderr]) stream.on("data", (text) => (log += text));
    this.servers.push([server, once(server, "exit")]);
    const deadline = Date.now() + 600_000;
    while (!(await loads(url))) {
      assert.ok(server.exitCode === null && Date.now() < deadline, `${command} did not start:\n${log}`);
      await sleep(100);
    }
  }

  async open(url) {
    const browser = await chromium.launch({ executablePath: CHROMIUM });
    try {
      const page = await browser.newPage();
      // The page has its answer once the model's stream has ended, which the SDK may do by hanging up.
      const answered = new Promise((resolve, reject) => {
        const ended = (request) => request.method() === "POST" && request.url().includes("/v1/") && resolve();
        page.on("requestfinished", ended).on("requestfailed", ended).on("pageerror", reject);
        setTimeout(reject, 90_000, new Error(`${url} called no model`)).unref();
      });
      await Promise.all([page.goto(url), answered]);
      await sleep(1000);
      return await page.locator("body").innerText();
    } finally {
      await browser.close();
    }
  }

  /** Goes on with the page's conversation, far past what one request may hold, and then until it is refused. */
  async converse(url) {
    const browser = await chromium.launch({ executablePath: CHROMIUM });
    try {
      const page = await browser.newPage();
      await page.goto(url);
      const ask = async (question) => {
        await page.locator("form:not([inert]) input").fill(question);
        await page.keyboard.press("Enter");
        await page.locator("form:not([inert])").waitFor({ timeout: 90_000 });
        return (await page.locator("output").textContent()).trim().split("\n\n").at(-1);
      };
      await page.locator("output:has-text('stand-in')").waitFor({ timeout: 90_000 });
      for (let turn = 0; turn < 22; turn++) {
        const question = `Turn ${turn}: ${"incomprehensibilities ".repeat(20)}`;
        assert.match(await ask(question), new RegExp(`You wrote: Turn ${turn}`));
      }
      assert.match(await ask("long ".repeat(3000)), /^That message is too long/);
      assert.match(await ask("Short."), /You wrote: Short\.$/);
      const refusal = { code: "rate_limit_exceeded", retry_after: 600, error: { reasonKey: "a.help.rateLimited" } };
      const headers = { "access-control-allow-origin": "*", "content-type": "application/problem+json" };
      await page.route("**/grant", (route) => route.fulfill({ status: 429, headers, body: JSON.stringify(refusal) }));
      for (let turn = 0; turn < 5; turn++) await ask("More.");
      assert.equal(await ask("More."), "Too many conversations were started. Try again in 10 minutes.");
    } finally {
      await browser.close();
    }
  }

  configure(tables) {
    const split = (text) => text.split(/^(?=\[)/m);
    const name = (table) => table.split("\n")[0];
    const file = split(read(join(this.cwd, "tollgate.toml")));
    for (const table of split(tables)) {
      const index = file.findIndex((old) => name(old) === name(table));
      assert.ok(index >= 0, `tollgate.toml has no ${name(table)}`);
      file[index] = `${table}\n`;
    }
    assert.doesNotMatch(file.join(""), /"example:/);
    writeFileSync(join(this.cwd, "tollgate.toml"), file.join(""));
    assert.match(this.type("tollgate check"), /is valid/);
  }

  async leave() {
    for (const [server, exited] of this.servers) {
      server.kill();
      await exited;
    }
  }
}

/** Follows a page, and gives its commands. */
async function follow(path, folder) {
  const text = read(join(ROOT, path));
  const blocks = [...text.matchAll(/(.*?)^```(\w*)\n(.*?)\n```$/gms)].map(([, lead, kind, body]) => ({
    lead,
    kind,
    body,
  }));
  const reader = new Reader(folder);
  let printed;
  try {
    for (const [index, { lead, kind, body }] of blocks.entries()) {
      const server = SERVERS.find(([command]) => command.test(body));
      const opened = lead.match(/Open <(.*?)>/);
      const saved = lead.match(/Save this as `(.*?)`/);
      if (saved) writeFileSync(join(reader.cwd, saved[1]), `${body}\n`);
      else if (kind === "sh" && server) await reader.serve(body, server[1]);
      else if (kind === "sh" && body === TESTS)
        continue; // .ci/run runs it itself.
      else if (kind === "sh") {
        const shown = blocks[index + 1]?.kind === "text" ? blocks[index + 1].body : undefined;
        printed = reader.type(body, /^error: /m.test(shown));
        assert.ok(shown || !printed, `${path} does not show what this prints:\n${body}`);
      } else if (kind === "text") assertShows(opened ? await reader.open(opened[1]) : printed, body);
      else if (kind === "toml") reader.configure(body);
      else assert.equal(kind, "bash", path);
    }
    if (path.endsWith("page.md")) await reader.converse("http://127.0.0.1:3000/");
    for (const [, url] of text.matchAll(/<(http:\/\/127\.0\.0\.1.*?)>/g)) assert.ok(await loads(url), url);
  } finally {
    await reader.leave();
  }
  return blocks.filter(({ kind }) => kind === "sh").map(({ body }) => body);
}

test("README.md", async (t) => {
  // Cargo finds the workspace from any folder inside it, and this one keeps the developer's own data out of the way.
  mkdirSync(join(ROOT, "target"), { recursive: true });
  const folder = mkdtempSync(join(ROOT, "target/readme."));
  t.after(() => rmSync(folder, { recursive: true }));
  const commands = await follow("README.md", folder);
  assert.deepEqual([commands[0], commands.at(-1)], ["cargo run", TESTS]);
});

const pagesIn = (folder) =>
  readdirSync(join(ROOT, folder))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `${folder}/${name}`);
const recipes = pagesIn("docs/recipes");
for (const path of recipes) {
  test(path, async () => {
    const [first] = await follow(path, mkdtempSync(join(SCRATCH, "recipe.")));
    assert.ok(first.startsWith(INSTALL), first);
  });
}

test("on a terminal, init asks for the job until it gets one", () => {
  const answer = (input) => {
    const cwd = mkdtempSync(join(SCRATCH, "init."));
    const options = { cwd, input, encoding: "utf8", timeout: 30_000 };
    const screen = execFileSync("script", ["--quiet", "--return", "--command", '"$TOLLGATE" init', "/dev/null"], options);
    return [screen.split("Choose a number").length - 1, read(join(cwd, "tollgate.toml"))];
  };
  const starter = (job) => read(join(ROOT, `infra/starters/${job}.toml`));
  assert.deepEqual(answer("\n"), [1, starter("api")]);
  assert.deepEqual(answer("2\n"), [1, starter("page")]);
  assert.deepEqual(answer("0\n9\nx\n3\n"), [4, starter("keys")]);
});

test("the manual's links lead to files and headings that exist", () => {
  const anchor = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-");
  for (const path of ["README.md", "CHANGELOG.md", ...pagesIn("docs"), ...recipes]) {
    for (const [, target, hash] of read(join(ROOT, path)).matchAll(/\]\((?!https:)([^)#]+)(?:#([^)]+))?\)/g)) {
      const file = join(ROOT, dirname(path), target);
      assert.ok(existsSync(file), `${path}: ${target}`);
      if (!hash) continue;
      const anchors = [...read(file).matchAll(/^#+ (.*)/gm)].map(([, heading]) => anchor(heading));
      assert.ok(anchors.includes(hash), `${path}: ${target}#${hash}`);
    }
  }
});
