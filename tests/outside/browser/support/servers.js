import { once } from "node:events";
import { createServer, request } from "node:http";

/** Serves on a loopback port, by default a free one, until the test ends, and gives the URL. */
export async function serve(t, handler, port = 0) {
  const server = createServer(handler).listen(port, "127.0.0.1");
  await once(server, "listening");
  t.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** The gate as API Gateway shows it: under /live, and with nothing outside. */
export async function underStage(t, gate) {
  const origin = await serve(t, (incoming, reply) => {
    if (!incoming.url.startsWith("/live/")) return reply.writeHead(403).end();
    const { method, headers } = incoming;
    const onward = request(gate + incoming.url.slice("/live".length), { method, headers }, (answer) =>
      answer.pipe(reply.writeHead(answer.statusCode, answer.headers)),
    );
    incoming.pipe(onward.on("error", () => reply.destroy()));
  });
  return `${origin}/live`;
}
