import assert from "node:assert/strict";
import { browserTest, watch } from "./support/browser.js";
import { button, dialog, fillIn, MARKUP, submit } from "./support/console.js";
import { Gate } from "./support/gate.js";
import { serve } from "./support/servers.js";

const gate = new Gate("CONSOLE");
const shown = (page, text) => page.getByRole("article").getByText(text).first().waitFor();

async function submitInOrder(team, texts) {
  const ids = [];
  for (const text of texts) ids.push(await team.submit({ text }));
  return ids;
}

browserTest("a reviewer makes all five decisions with the keyboard alone", async (page) => {
  const team = await gate.team();
  const ids = await submitInOrder(team, ["Alpha", "Bravo", "Charlie", "Delta", "Echo"]);
  await gate.signInAsReviewer(page, team);
  await page.getByText("5 waiting").waitFor();
  const decide = async (text, key, typed) => {
    await shown(page, text);
    await page.keyboard.press(key);
    if (typed === undefined) return;
    await page.keyboard.press("End");
    await page.keyboard.type(typed);
    await page.keyboard.press("Control+Enter");
  };
  await decide("Alpha", "j");
  await decide("Bravo", "k");
  await decide("Alpha", "a");
  await decide("Bravo", "e", ", a real edit");
  await decide("Charlie", "q", "Shorter, please");
  await decide("Delta", "l", "Ask legal");
  await decide("Echo", "r", "");
  await page.getByText("All clear").waitFor();

  const results = await Promise.all(ids.map(team.result));
  assert.deepEqual(
    results.map(({ status }) => status),
    ["approved", "approved", "edit_requested", "escalated", "rejected"],
  );
  assert.deepEqual(results[1].artifact.payload, { text: "Bravo, a real edit" });
  const signals = await gate.call("GET", "/api/v1/planner/signals", team.worker);
  assert.ok(signals.items.some((signal) => signal.edit_notes === "Shorter, please"));

  await page.getByRole("link", { name: "Escalated" }).click();
  await shown(page, "Ask legal");
  await button(page, "Approve").click();
  await page.getByText("Nothing has been escalated.").waitFor();
  assert.equal((await team.result(ids[3])).status, "approved");
});

browserTest("a key that is held down decides one result", async (page) => {
  const team = await gate.team();
  await submitInOrder(team, ["Alpha", "Bravo"]);
  await gate.signInAsReviewer(page, team);
  const decisions = watch(page, "/decision");
  await shown(page, "Alpha");
  await page.keyboard.down("a");
  await shown(page, "Bravo");
  await page.keyboard.down("a");
  await button(page, "Refresh").click();
  await shown(page, "Bravo");
  assert.equal(decisions.length, 1);
});

browserTest("all of a result shows as text, and nothing that it names is loaded", async (page, t) => {
  const loaded = [];
  const elsewhere = await serve(t, (request, reply) => reply.end(String(loaded.push(request.url))));
  const planted = watch(page, "/planted");
  const team = await gate.team();
  const payload = {
    url: `${elsewhere}/cat.png`,
    link: "javascript:alert(1)",
    caption: `${"Long. ".repeat(200)}The end.`,
    [MARKUP]: [MARKUP],
  };
  await team.submit(payload, {
    type: "image",
    reasoning_trace: `Because ${MARKUP}`,
    sensitive_topics_detected: ["health_advice"],
  });
  await gate.signInAsReviewer(page, team);
  for (const text of ["The end.", `Because ${MARKUP}`, `${MARKUP} › 0`, "80%", "Health advice", payload.link])
    await shown(page, text);
  assert.equal(await page.locator("main :is(img, video, iframe)").count(), 0);
  assert.deepEqual(await page.locator("article a").evaluateAll((links) => links.map(({ href }) => href)), [
    payload.url,
    `${gate.url}/console#/agents?id=copywriter&in=${team.id}`,
  ]);
  assert.deepEqual([loaded, planted], [[], []]);
});

browserTest("an image that a result holds is shown on request", async (page) => {
  const picture = await page.screenshot({ clip: { x: 0, y: 0, width: 7, height: 7 } });
  const team = await gate.team();
  await team.submit({ image: `data:image/png;base64,${picture.toString("base64")}` }, { type: "image" });
  await gate.signInAsReviewer(page, team);
  await button(page, "Show the embedded image").click();
  await page.waitForFunction(() => document.querySelector("article img").naturalWidth === 7);
});

browserTest("an edit that fails the policy is kept for another try, and changes no other field", async (page) => {
  const team = await gate.team();
  const id = await team.submit({ title: "Spring sale", tags: ["new"], order: "BIG" });
  await page.route(`**/api/results/${id}`, async (route) => {
    const response = await route.fetch();
    await route.fulfill({ response, body: (await response.text()).replace('"BIG"', "12345678901234567891") });
  });
  await gate.signInAsReviewer(page, team);
  await button(page, "Edit").click();
  await fillIn(page, { title: "word ".repeat(3000), "tags › 0": "fresh" });
  await button(dialog(page), "Save and approve").click();
  await dialog(page).getByText("Your version fails the policy: length.").waitFor();
  await fillIn(page, { title: "Summer sale" });
  await submit(page, "Save and approve");
  const stored = await (await gate.send("GET", `/api/results/${id}`, team.worker)).text();
  assert.ok(stored.includes('{"title":"Summer sale","tags":["fresh"],"order":12345678901234567891}'), stored);
});

browserTest("a result that a colleague has decided is reported as such, and leaves the list", async (page) => {
  const team = await gate.team();
  const [first] = await submitInOrder(team, ["Alpha", "Bravo"]);
  await gate.signInAsReviewer(page, team);
  await shown(page, "Alpha");
  const colleague = await gate.issue({ kind: "client", tenant_id: team.id, roles: ["human_reviewer"] });
  await gate.call("POST", `/api/hitl/queue/${first}/decision`, colleague, { decision: "reject" });
  await page.keyboard.press("a");
  await page.getByText("already been decided").waitFor();
  await shown(page, "Bravo");
  assert.equal((await team.result(first)).status, "rejected");
});

browserTest("a developer reads the queue and is offered no decision", async (page) => {
  const team = await gate.team({ roles: ["developer"] });
  await team.submit("Alpha");
  await gate.signInAsReviewer(page, team);
  await shown(page, "Your role may read the queue, but not decide.");
  assert.equal(await button(page, "Approve").count(), 0);
});

browserTest("a sign-in outlasts a reload and its access token, and signing out ends it at the gate", async (page) => {
  const team = await gate.team();
  await gate.signInAsReviewer(page, team);
  await page.getByText("All clear").waitFor();
  await gate.advance(2 * 3600);
  await team.submit("Alpha");
  await page.reload();
  await shown(page, "Alpha");

  const [logout] = await Promise.all([
    page.waitForResponse("**/auth/logout"),
    button(page, `Sign out ${team.email}`).click(),
  ]);
  await page.getByLabel("Password").waitFor();
  assert.equal((await gate.send("POST", "/api/v1/auth/refresh", null, logout.request().postDataJSON())).status, 401);
  assert.equal(await page.evaluate(() => sessionStorage.length), 0);
});

browserTest("a reviewer pauses an agent from its result and resumes it, and a developer only looks", async (page) => {
  const team = await gate.team();
  await team.submit({ text: "One." });
  const agent = () => gate.call("GET", "/api/v1/moderation/agents/copywriter", team.worker);
  await gate.signInAsReviewer(page, team);
  await page.getByRole("link", { name: "copywriter" }).click();
  await button(page, "Pause").click();
  await fillIn(page, { Reason: MARKUP });
  await submit(page, "Pause");
  await page.getByText(MARKUP).waitFor();
  assert.equal((await agent()).reason, MARKUP);
  await button(page, "Resume").click();
  await page.getByText("Not paused").waitFor();
  assert.equal((await agent()).paused, false);

  await page.getByRole("button", { name: "Sign out" }).click();
  await gate.signInAsReviewer(page, await gate.team({ roles: ["developer"] }));
  await gate.visit(page, "agents?id=copywriter");
  await page.getByText("Only a reviewer can pause or resume it.").waitFor();
});

browserTest("a reviewer of two tenants sees both by name, chooses one and decides there", async (page) => {
  const [own, other] = [await gate.team({ name: "Own" }), await gate.team({ name: MARKUP })];
  await gate.admin("PATCH", `/users/${own.user.id}`, {
    assigned_tenants: [other.id],
  });
  await own.submit({ text: "Alpha" });
  const id = await other.submit({ text: "Bravo" });
  await gate.signInAsReviewer(page, own);
  await page.getByText("2 waiting").waitFor();
  assert.ok((await page.locator(".item", { hasText: "Bravo" }).innerText()).includes(MARKUP));
  await page.getByRole("combobox", { name: "Tenant" }).selectOption({ label: MARKUP });
  await shown(page, "Bravo");
  await page.getByRole("link", { name: "copywriter" }).click();
  await button(page, "Pause").click();
  await submit(page, "Pause");
  await page.goBack();
  await button(page, "Approve").click();
  await page.getByText("Its agent is paused.").waitFor();
  await page.goForward();
  await button(page, "Resume").click();
  await page.getByText("Not paused").waitFor();
  await page.goBack();
  await button(page, "Approve").click();
  await page.getByText("All clear").waitFor();
  assert.equal((await other.result(id)).status, "approved");
});

browserTest("a second press of A or click on Approve does not approve the next result", async (page) => {
  const team = await gate.team();
  const ids = await submitInOrder(team, ["Alpha", "Bravo"]);
  await page.clock.install();
  await gate.signInAsReviewer(page, team);
  await shown(page, "Alpha");
  // With the page's clock stopped, the second press is always a quick one.
  await page.clock.pauseAt(Date.now() + 60_000);
  await page.keyboard.press("a");
  await shown(page, "Bravo");
  await page.keyboard.press("a");
  await button(page, "Approve").click({ force: true });
  await page.clock.resume();
  await button(page, "Approve").click({ trial: true });
  assert.deepEqual(
    (await Promise.all(ids.map(team.result))).map(({ status }) => status),
    ["approved", "pending"],
  );
});

browserTest("a reviewer is told that a colleague has escalated a result, and what an empty edit does", async (page) => {
  const team = await gate.team();
  const [first] = await submitInOrder(team, ["Alpha", "Bravo"]);
  await gate.signInAsReviewer(page, team);
  await shown(page, "Alpha");
  const colleague = await gate.issue({ kind: "client", tenant_id: team.id, roles: ["human_reviewer"] });
  await gate.call("POST", `/api/hitl/queue/${first}/decision`, colleague, {
    decision: "escalate",
    edit_notes: "Ask legal",
  });
  await button(page, "Approve").click();
  await page.getByText("Their note: “Ask legal”").waitFor();
  const { status, review } = await team.result(first);
  assert.deepEqual([status, review.edit_notes], ["escalated", "Ask legal"]);

  await shown(page, "Bravo");
  await button(page, "Edit").click();
  await fillIn(page, { text: " " });
  await dialog(page).getByText("This approves the result with no text in: text.").waitFor();
});

browserTest(
  "a reviewer of two tenants must choose one to pause an agent, and is told of an unknown id",
  async (page) => {
    const [own, other] = [await gate.team({ name: "Home" }), await gate.team({ name: "Away" })];
    await gate.admin("PATCH", `/users/${own.user.id}`, { assigned_tenants: [other.id] });
    await other.submit({ text: "Bravo" });
    await gate.signInAsReviewer(page, own);
    await gate.visit(page, "agents?id=copywriter");
    assert.equal(await button(page, "Pause").count(), 0);
    async function lookUp(tenant) {
      await page.getByLabel("Tenant").selectOption(tenant);
      await button(page, "Look up").click();
      await page.getByRole("definition").getByText(tenant).waitFor();
      return page.getByText("Check the id and the tenant").count();
    }
    assert.deepEqual([await lookUp("Home"), await lookUp("Away")], [1, 0]);
    await button(page, "Pause").click();
    await submit(page, "Pause");
    await page.getByText("Paused copywriter in Away.").waitFor();
    const paused = async ({ worker }) =>
      (await gate.call("GET", "/api/v1/moderation/agents/copywriter", worker)).paused;
    assert.deepEqual([await paused(own), await paused(other)], [false, true]);
  },
);
