import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import { modelCall, setups } from "../../../web/assets/ui/snippets.js";
import { browserTest } from "./support/browser.js";
import { assertFits, button, MARKUP, panel, PHONE, row, settled, stat } from "./support/console.js";
import { Gate } from "./support/gate.js";
import { underStage } from "./support/servers.js";

const gate = new Gate("PLANS");
const shell = (command, key) =>
  String(execFileSync("sh", ["-c", command], { env: { ...process.env, TOLLGATE_KEY: key } }));

async function signIn(page, key) {
  await page.getByLabel("API key").fill(key);
  await page.keyboard.press("Enter");
}

browserTest(
  "on a phone, a holder sees what is left, each refusal's reason and their prices, and never a cost",
  async (page) => {
    const { id, key, ask } = await gate.customer("Holder", { plan: "pro", budgets: { per_key: "0.05" } });
    await ask({ "x-tollgate-session": MARKUP, "x-tollgate-user": MARKUP });
    assert.equal((await ask({}, "example", "word ".repeat(20_000))).status, 402);
    const [refused, paid] = (await gate.admin("GET", `/calls?caller=${id}`)).items;
    const addresses = [];
    page.on("request", (request) => addresses.push(request.url()));
    await page.goto(`${gate.url}/account`);
    await signIn(page, `${key}x`);
    await page.getByRole("alert").getByText("not a valid key").waitFor();
    await assertFits(page, "account-sign-in");
    await signIn(page, key);

    await page.getByText("On the pro plan.").waitFor();
    await panel(page, "What is left").getByText("$0.049 left").waitFor();
    await stat(page, "Spent today").getByTitle(`$${paid.charge}`, { exact: true }).waitFor();
    await row(page, refused.request_id).getByText("per_key").waitFor();
    await row(page, paid.request_id).getByText(`${MARKUP} · ${MARKUP}`).waitFor();
    assert.match(await row(panel(page, "Models"), "example-messages").innerText(), /\$3\.75.*\$18\.75.*\$0\.375 read/s);
    for (const summary of await page.locator("summary").all()) await summary.click();
    await assertFits(page, "account");
    const markup = await page.locator("body").innerHTML();
    assert.doesNotMatch(markup, /cost|markup/i);
    for (const secret of [key, `$${paid.cost}`]) assert.ok(!markup.includes(secret), secret);
    assert.deepEqual(
      [page.url(), ...addresses].filter((address) => address.includes(key)),
      [],
    );

    await page.getByLabel("Only refused").check();
    await row(page, paid.request_id).waitFor({ state: "detached" });
    await button(page, "Sign out").click();
    await page.getByLabel("API key").waitFor();
    assert.equal(await page.evaluate(() => sessionStorage.length + localStorage.length), 0);
  },
  PHONE,
);

browserTest(
  "the page works at its second address under a stage, with calls that run, until the key is revoked",
  async (page, t) => {
    const { id, key, chat } = await gate.customer("Staged", { plan: "free" });
    await chat();
    const stage = await underStage(t, gate.url);
    await page.goto(`${stage}/tollgate/account.html`);
    await signIn(page, key);
    for (const [model, agent] of [
      ["example", "Codex"],
      ["example-messages", "Claude Code"],
    ]) {
      await page.getByLabel("Model to call").selectOption(model);
      await page.getByText("Set up an SDK").click();
      await page.getByRole("heading", { name: agent }).waitFor();
      const command = await page.locator("pre.command").innerText();
      assert.ok(command.includes(`'${stage}/v1/`), command);
      // This process serves the stage, and cannot while it waits for the shell.
      assert.match(shell(`${command.replace(stage, gate.url)} --silent --noproxy '*'`, key), /You wrote: Hello/);
    }
    await assertFits(page, "account-wide");
    await page.reload();
    await panel(page, "Recent calls").waitFor();
    await settled(page);
    assert.equal(await row(panel(page, "Recent calls"), "OK").count(), 3);
    await gate.admin("DELETE", `/tokens/${id}`);
    await button(page, "Refresh").click();
    await page.getByText("Your key has expired or was revoked.").waitFor();
  },
);

test("each protocol's call and variables reach the shell as its SDK expects them", () => {
  const url = "https://gate.example/live";
  const cases = [
    [
      "bedrock",
      "/model/m/converse",
      "Authorization: Bearer KEY",
      ["messages", "inferenceConfig"],
      "$AWS_ENDPOINT_URL_BEDROCK_RUNTIME $AWS_BEARER_TOKEN_BEDROCK",
      url,
    ],
    [
      "gemini",
      "/v1beta/models/m:generateContent",
      "x-goog-api-key: KEY",
      ["contents", "generationConfig"],
      "$GOOGLE_GEMINI_BASE_URL $GEMINI_API_KEY",
      url,
    ],
    [
      "openai",
      "/v1/images/generations",
      "Authorization: Bearer KEY",
      ["model", "prompt"],
      "$OPENAI_BASE_URL $OPENAI_API_KEY",
      `${url}/v1`,
    ],
  ];
  for (const [protocol, path, header, fields, variables, base] of cases) {
    const model = { name: "m", protocol, endpoints: [path] };
    const words = shell(modelCall(url, model).replace(/^curl/, "printf '%s\\n'"), "KEY").trim().split("\n");
    assert.deepEqual([words[0], words[2], Object.keys(JSON.parse(words.at(-1)))], [url + path, header, fields]);
    assert.equal(shell(`${setups(url, model)[0][1]}\necho ${variables}`, "KEY"), `${base} KEY\n`);
  }
});
