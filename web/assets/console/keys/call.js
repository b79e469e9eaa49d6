// A first call for a key, as a command for a POSIX shell.

/** @typedef {import("../api.js").Row} Row */

const JSON_TYPE = "Content-Type: application/json";
const messages = [{ role: "user", content: "Hello." }];

/** Each has a low cap on output, so that the call fits a small budget. @type {Record<string, Row>} */
const BODIES = {
  "/v1/chat/completions": { max_completion_tokens: 100, messages },
  "/v1/responses": { max_output_tokens: 100, input: "Hello." },
  "/v1/embeddings": { input: "Hello." },
  "/v1/messages": { max_tokens: 100, messages },
};

/**
 * Nothing if the key reaches nothing. `isTemplate` means that its path or body is a guess.
 * @param {string} gate Its URL. @param {Row} key With its `raw_token`. @param {{ models: Row[], routes: Row[] }} reached
 * @returns {{ command: string, isTemplate: boolean } | undefined}
 */
export function firstCall(gate, key, { models: [model], routes }) {
  const bearer = `Authorization: Bearer ${key.raw_token}`;
  if (model) {
    const [path] = model.endpoints;
    const version = path === "/v1/messages" ? ["anthropic-version: 2023-06-01"] : [];
    const body = JSON.stringify({ model: model.name, ...BODIES[path] });
    return { command: curl("", gate + path, [bearer, ...version, JSON_TYPE], body), isTemplate: false };
  }
  const [route] = routes
    .map(({ name }) => {
      const [method, pattern] = name.replace(/^ANY /, "GET ").split(" ");
      const path = pattern.replace("{tenant_id}", key.tenant_id);
      const hasBody = ["POST", "PUT", "PATCH"].includes(method);
      return { method, path, hasBody, guesses: Number(method !== "GET") + Number(path.includes("{")) };
    })
    .sort((one, other) => one.guesses - other.guesses);
  if (!route) return undefined;
  const flag = route.method === "GET" ? "" : route.method === "HEAD" ? "-I " : `-X ${route.method} `;
  const url = gate + route.path.replace(/\{[^}]*\}/g, "example");
  const command = route.hasBody ? curl(flag, url, [bearer, JSON_TYPE], "{}") : curl(flag, url, [bearer]);
  return { command, isTemplate: route.guesses > 0 };
}

/** @param {string} flag @param {string} url @param {string[]} headers @param {string} [body] */
function curl(flag, url, headers, body) {
  const options = [...headers.map((header) => `-H ${quoted(header)}`), ...(body ? [`-d ${quoted(body)}`] : [])];
  return [`curl ${flag}${quoted(url)}`, ...options].join(" \\\n  ");
}

/** @param {string} text */
function quoted(text) {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
