import assert from "node:assert/strict";
import { EventEmitter, once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { test } from "node:test";

import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { ToolListChangedNotificationSchema } from "@modelcontextprotocol/sdk/types.js";

const { GATE_URL, GATE_DATA, MCP_PORT } = process.env;
// Behind a gate that held replies back, each side would wait for the other.
const PATIENCE = { timeout: 120_000 };

async function create(resource, fields) {
  const headers = { authorization: `Bearer ${readFileSync(`${GATE_DATA}/admin-token`, "utf8").trim()}` };
  const body = JSON.stringify(fields);
  const reply = await fetch(`${GATE_URL}/api/v1/admin/${resource}`, { method: "POST", headers, body });
  assert.equal(reply.status, 201);
  return reply.json();
}

/** A server for one session, whose tool ends only once `events` says that its progress was seen. */
async function startServer(t, events) {
  const server = new McpServer({ name: "tools", version: "1" });
  server.registerTool("work", {}, async ({ _meta: { progressToken }, sendNotification }) => {
    const seen = once(events, "progress");
    await sendNotification({ method: "notifications/progress", params: { progressToken, progress: 1, total: 2 } });
    await seen;
    return { content: [{ type: "text", text: "done" }] };
  });
  const closed = [];
  const transport = new StreamableHTTPServerTransport({
    sessionIdGenerator: () => "the-session",
    onsessionclosed: (id) => closed.push(id),
  });
  await server.connect(transport);

  const received = [];
  const http = createServer((request, response) => {
    received.push(request.headers);
    transport.handleRequest(request, response);
  });
  await once(http.listen(Number(MCP_PORT), "127.0.0.1"), "listening");
  t.after(() => http.close().closeAllConnections());
  return { server, received, closed };
}

async function connect(t, options) {
  const client = new Client({ name: "agent", version: "1" });
  const transport = new StreamableHTTPClientTransport(new URL("/mcp", GATE_URL), options);
  t.after(() => client.close());
  await client.connect(transport);
  return { client, transport };
}

test("a member gets progress before the result, hears from the server, and ends the session", PATIENCE, async (t) => {
  const events = new EventEmitter();
  const { server, received, closed } = await startServer(t, events);
  const tenant = await create("tenants", { name: "Acme" });
  const { raw_token: token } = await create("tokens", { kind: "client", tenant_id: tenant.id, roles: ["agent"] });
  const listening = once(events, "GET");
  const { client, transport } = await connect(t, {
    requestInit: { headers: { authorization: `Bearer ${token}` } },
    fetch: (url, init) => fetch(url, init).finally(() => events.emit(init.method)),
  });

  const seen = [];
  const onprogress = ({ progress }) => {
    seen.push(progress);
    events.emit("progress");
  };
  const { content } = await client.callTool({ name: "work" }, undefined, { onprogress, ...PATIENCE });
  seen.push(content[0].text);
  assert.deepEqual(seen, [1, "done"]);

  // This comes on the stream that the client keeps open with a GET.
  await listening;
  await new Promise((resolve) => {
    client.setNotificationHandler(ToolListChangedNotificationSchema, resolve);
    server.sendToolListChanged();
  });

  await transport.terminateSession();
  assert.deepEqual(closed, ["the-session"]);
  assert.ok(received.every((headers) => headers["x-tollgate-assertion"] && !headers.authorization));
});

test("a client without a token does not reach the server", PATIENCE, async (t) => {
  const { received } = await startServer(t, new EventEmitter());
  await assert.rejects(connect(t), { code: 401 });
  assert.deepEqual(received, []);
});
