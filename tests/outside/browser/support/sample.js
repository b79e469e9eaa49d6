import { PASSWORD } from "./gate.js";

const RESULTS = [
  {
    agent_id: "wellness-writer",
    task_id: "spring-launch-14",
    confidence_score: 0.94,
    sensitive_topics_detected: ["health_advice"],
    reasoning_trace:
      "The brief asks for a post on sleep. I kept to general habits, but the last sentence names a supplement and a dose, so it may count as health advice.",
    payload: {
      title: "Three evening habits for better sleep",
      body: "Dim the lights an hour before bed, keep the room cool, and leave your phone in the kitchen. If that is not enough, 300 mg of magnesium with dinner helps many people drop off sooner.",
    },
  },
  {
    agent_id: "market-notes",
    confidence_score: 0.91,
    sensitive_topics_detected: ["financial_advice"],
    payload: { text: "With rates falling, now is a good time to move savings into longer bonds." },
  },
  {
    agent_id: "studio",
    type: "image",
    confidence_score: 0.88,
    payload: { caption: "Our new trail jacket, at dawn on the ridge.", url: "https://media.example/jacket.png" },
  },
  {
    agent_id: "support-replies",
    confidence_score: 0.76,
    payload: { text: "Sorry about the delay. Your order ships tomorrow, and the delivery is on us." },
  },
  {
    agent_id: "copywriter",
    confidence_score: 0.82,
    payload: { text: "Lighter than a paperback, warmer than it has any right to be." },
  },
];

/** Fills a gate as a team might have, and gives the team and two customers. */
export async function fillWithSamples(gate) {
  const team = await gate.team({ name: "Northwind Outdoor" });
  for (const { payload, ...more } of RESULTS) await team.submit(payload, more);
  const other = await gate.admin("POST", "/tenants", { name: "Harbour Analytics" });
  await gate.admin("POST", "/users", {
    tenant_id: other.id,
    email: "tomas@example.com",
    password: PASSWORD,
    roles: ["developer", "network_operator"],
  });
  await gate.issue({ name: "Partner API", kind: "client", tenant_id: other.id, roles: ["developer"], credits: 25_000 });
  await gate.issue({
    name: "On call",
    kind: "admin",
    role: "operator",
    expires_at: new Date(Date.now() + 30 * 86_400_000),
  });
  const old = await gate.admin("POST", "/tokens", { name: "Old dashboard", kind: "admin", role: "viewer" });
  await gate.admin("DELETE", `/tokens/${old.id}`);

  const reporter = await gate.admin("POST", "/reporters", {
    name: "Bastion",
    description: "fail2ban on the jump host",
    trust_weight: 1.5,
  });
  const token = await gate.issue({ name: "fail2ban", kind: "reporter", reporter_id: reporter.id });
  for (const category of [
    "brute_force",
    "brute_force",
    "scanner",
    "brute_force",
    "scanner",
    "malware",
    "brute_force",
  ]) {
    await gate.call("POST", "/api/v1/report", token, { ip: "203.0.113.7", category, metadata: { port: 22 } });
  }
  await gate.admin("POST", "/consumers", {
    name: "Edge firewall",
    description: "Pulls the list each minute",
    policy_id: 2,
  });
  await gate.admin("POST", "/allowlist", { cidr: "198.51.100.0/28", reason: "Office network" });
  await gate.admin("POST", "/manual-blocks", { cidr: "2001:db8:bad::/48", reason: "Scraping the catalogue" });
  await gate.admin("PATCH", "/switches", { disabled_routes: ["POST /api/infer-answers"] });
  // Text with nowhere to break must not widen a page.
  const unbroken = "x".repeat(100);
  const odd = await gate.admin("POST", "/tenants", { name: unbroken });
  await gate.issue({ name: unbroken, kind: "client", tenant_id: odd.id, roles: ["developer"] });
  await gate.admin("POST", "/allowlist", { cidr: "2001:db8:aaaa:bbbb:cccc:dddd:eeee:ffff", reason: unbroken });
  await gate.call("POST", "/api/v1/report", token, {
    ip: "203.0.113.7",
    category: "malware",
    metadata: { path: unbroken },
  });
  const customers = [
    await gate.customer("Support", { budgets: { per_key: "0.05" } }),
    await gate.customer("y".repeat(90)),
  ];
  for (const { chat, message } of customers) await Promise.all([chat(), chat(), message()]);
  const overrides = { meters: { tool_calls: { max: 500 } }, spend: { max_daily_usdc: 2000 } };
  await gate.admin("PATCH", `/tenants/${customers[1].tenant}/overrides`, overrides);
  await gate.provokeBan("192.0.2.44");
  return { team, customers };
}
