// How to call the gate with a key, as commands for a POSIX shell. Without a key, they read it from $TOLLGATE_KEY.

/** A model as the gate offers it. @typedef {Record<string, any>} Model */

const JSON_TYPE = "Content-Type: application/json";
const messages = [{ role: "user", content: "Hello." }];

/** Each has a low cap on output, so that the call fits a small budget. @type {Record<string, object>} */
const BODIES = {
  "/v1/chat/completions": { max_completion_tokens: 100, messages },
  "/v1/responses": { max_output_tokens: 100, input: "Hello." },
  "/v1/embeddings": { input: "Hello." },
  "/v1/images/generations": { prompt: "A lighthouse" },
  "/v1/messages": { max_tokens: 100, messages },
};

/**
 * `url` and `key` are the variables that the protocol's SDKs read. One with a `body` names the model in the path.
 * @type {Record<string, { sdk: string, url: string, key: string, base?: string, keyHeader?: string, headers?: string[], body?: object }>}
 */
const PROTOCOLS = {
  openai: { sdk: "OpenAI SDK", url: "OPENAI_BASE_URL", key: "OPENAI_API_KEY", base: "/v1" },
  anthropic: {
    sdk: "Anthropic SDK",
    url: "ANTHROPIC_BASE_URL",
    key: "ANTHROPIC_API_KEY",
    headers: ["anthropic-version: 2023-06-01"],
  },
  bedrock: {
    sdk: "AWS SDK",
    url: "AWS_ENDPOINT_URL_BEDROCK_RUNTIME",
    key: "AWS_BEARER_TOKEN_BEDROCK",
    body: { messages: [{ role: "user", content: [{ text: "Hello" }] }], inferenceConfig: { maxTokens: 100 } },
  },
  gemini: {
    sdk: "Google Gen AI SDK",
    url: "GOOGLE_GEMINI_BASE_URL",
    key: "GEMINI_API_KEY",
    keyHeader: "x-goog-api-key: ",
    body: { contents: [{ role: "user", parts: [{ text: "Hello" }] }], generationConfig: { maxOutputTokens: 100 } },
  },
};

const BEARER = "Authorization: Bearer ";

/** @param {string} gate Its URL. @param {Model} model @param {string} [key] */
export function modelCall(gate, { name, protocol, endpoints: [path] }, key) {
  const { keyHeader = BEARER, headers = [], body = { model: name, ...BODIES[path] } } = PROTOCOLS[protocol] ?? {};
  return curl("", gate + path, withKey(keyHeader, key), [...headers, JSON_TYPE], JSON.stringify(body));
}

/**
 * A call of the route that takes the least guessing. `isTemplate` means that its path or body is a guess.
 * @param {string} gate @param {Record<string, any>[]} routes At least one. @param {string} [key] @param {string} [tenant]
 */
export function routeCall(gate, routes, key, tenant = "{tenant_id}") {
  const [route] = routes
    .map(({ name }) => {
      const [method, pattern] = name.replace(/^ANY /, "GET ").split(" ");
      const path = pattern.replace("{tenant_id}", tenant);
      const hasBody = ["POST", "PUT", "PATCH"].includes(method);
      return { method, path, hasBody, guesses: Number(method !== "GET") + Number(path.includes("{")) };
    })
    .sort((one, other) => one.guesses - other.guesses);
  const flag = route.method === "GET" ? "" : route.method === "HEAD" ? "-I " : `-X ${route.method} `;
  const url = gate + route.path.replace(/\{[^}]*\}/g, "example");
  const bearer = withKey(BEARER, key);
  const command = route.hasBody ? curl(flag, url, bearer, [JSON_TYPE], "{}") : curl(flag, url, bearer, []);
  return { command, isTemplate: route.guesses > 0 };
}

/**
 * The lines for each SDK and coding agent that can use this model, by its name.
 * @param {string} gate @param {Model} model @param {string} [key] @returns {[string, string][]}
 */
export function setups(gate, { name, protocol, endpoints }, key) {
  const known = PROTOCOLS[protocol];
  if (!known) return [];
  const secret = withKey("", key);
  /** @type {[string, string][]} */
  const all = [[known.sdk, `export ${known.url}=${quoted(gate + (known.base ?? ""))}\nexport ${known.key}=${secret}`]];
  if (protocol === "anthropic") {
    const variables = (/** @type {string} */ url) => [
      `ANTHROPIC_BASE_URL=${quoted(url)}`,
      `ANTHROPIC_API_KEY=${secret}`,
    ];
    all.push(["Claude Code", continued([...variables(gate), `claude --model ${quoted(name)}`])]);
    all.push(["opencode", continued([...variables(`${gate}/v1`), "opencode"])]);
  }
  if (endpoints.includes("/v1/responses")) {
    const provider = `model_providers.tollgate={name="Tollgate",base_url="${gate}/v1",env_key="TOLLGATE_KEY"}`;
    const codex = `${key ? `TOLLGATE_KEY=${secret} ` : ""}codex --model ${quoted(name)}`;
    all.push(["Codex", continued([codex, "-c model_provider=tollgate", `-c ${quoted(provider)}`])]);
  }
  return all;
}

/** One word of the shell. @param {string} start @param {string} [key] */
function withKey(start, key) {
  return key ? quoted(start + key) : `"${start}$TOLLGATE_KEY"`;
}

/** @param {string} flag @param {string} url @param {string} credential Quoted. @param {string[]} headers @param {string} [body] */
function curl(flag, url, credential, headers, body) {
  const options = [credential, ...headers.map(quoted)].map((header) => `-H ${header}`);
  return continued([`curl ${flag}${quoted(url)}`, ...options, ...(body ? [`-d ${quoted(body)}`] : [])]);
}

/** @param {string[]} lines */
function continued(lines) {
  return lines.join(" \\\n  ");
}

/** @param {string} text */
function quoted(text) {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
