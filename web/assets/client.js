// Tollgate's browser client: a `fetch` that pays for its calls with proofs of work, and keeps a model grant at hand.
// It is one file with no imports, so that a page can load it straight from the gate. MIT licence.

/**
 * @typedef {object} Options
 * @property {string | URL} [baseUrl] The gate, with its stage. Default: the gate that served this file, or else the
 *   page's origin.
 * @property {(progress: Progress) => void} [onProgress] Called while a challenge is being solved.
 * @property {Pick<Storage, "getItem" | "setItem"> | null} [storage] Keeps the session token. Default: `localStorage`.
 *   With `null` it is kept in memory.
 * @property {Record<string, string>} [messages] Your own text for codes and reason keys. It may hold `{wait}`.
 * @property {string} [locale] The language of `{wait}`, and of grants. Default: English.
 * @property {number} [maxSolves] The most solves that one call may start. Default: 5.
 * @property {typeof fetch} [fetch] What sends the requests.
 */

/**
 * @typedef {object} Progress
 * @property {"solving" | "verifying" | "done"} phase `done` also follows a failure or an abort.
 * @property {number} fraction From 0 to 1: the share of the most work that the challenge can take.
 */

/**
 * @typedef {object} GrantOptions
 * @property {string} [widgetType] Names the caller in the gate's log. A profile with an `upstream` requires it.
 * @property {string} [profile] A name under `[grants]`. Default: `minibob`.
 * @property {string} [sessionId] Default: a random one.
 * @property {Partial<Budgets>} [budgets] These can only lower the profile's.
 */

/** @typedef {{ maxTokens: number, timeoutMs: number, maxRequests: number }} Budgets */
/** @typedef {{ grant: string, agentId: string, exp: number, budgets: Budgets }} Grant */
/** @typedef {{ signal?: AbortSignal | null }} Abortable */
/** @typedef {{ requestId: string, agentId: string, result: Record<string, any>, usage: Record<string, any> }} Answer */

/**
 * @typedef {object} Grants
 * @property {typeof fetch} fetch Sends a grant as the bearer token, in place of an SDK's API key. It leaves out a
 *   conversation's oldest turns if they do not fit, and a refusal's `error.message` is for the visitor.
 * @property {(input: { prompt: string } & Record<string, unknown>, options?: Abortable) => Promise<Answer>} execute
 * @property {(options?: Abortable) => Promise<Grant>} take A grant with one request set aside for you to send.
 */

/**
 * @typedef {object} Client
 * @property {typeof fetch} fetch A path that starts with `/` is under the gate's URL.
 * @property {(options?: GrantOptions) => Grants} grants
 * @property {(response: Response) => Promise<TollgateError>} error Explains a reply that is not `ok`.
 */

/** English for each code in lower case, and for the last part of a reason key. @type {Record<string, string>} */
export const messages = {
  address_blocked: "Requests from your network are blocked.",
  agent_paused: "This agent is paused.",
  bad_request: "The request is not valid. It may be too long.",
  budget_busy: "Too many requests are running at once. Try again {wait}.",
  budget_exceeded: "The assistant has reached its limit. Try again {wait}.",
  budget_exhausted: "The budget is used up. Try again {wait}.",
  budget_limit_exceeded: "This amount is over the spending limit.",
  caller_gone: "The connection was too slow, or it was lost. Try again.",
  capability_denied: "This assistant is not available here.",
  challenge_invalid: "Your browser could not be verified. Try again.",
  challenge_replayed: "Your browser could not be verified. Try again.",
  challenge_required: "Your browser could not be verified. Try again.",
  conflict: "Something changed in the meantime. Reload and try again.",
  credits_exhausted: "This key has used up its allowance.",
  csrf_failed: "Your sign-in could not be confirmed. Reload the page.",
  daily_limit_exceeded: "You have reached the daily limit. Try again {wait}.",
  forbidden: "You are not allowed to do this.",
  forbidden_topic: "This topic is not allowed.",
  grant_disabled: "The assistant is switched off for now.",
  grant_expired: "The conversation has expired. Try again.",
  grant_invalid: "The conversation could not be verified. Reload the page.",
  insecure_context: "This page must be opened over HTTPS.",
  internal_error: "Something went wrong on our side. Try again {wait}.",
  meter_exceeded: "A usage limit has been reached. Try again {wait}.",
  model_disabled: "This model is switched off for now.",
  model_down: "The assistant is unavailable. Try again {wait}.",
  model_not_found: "This model is not available.",
  not_found: "There is nothing at this address.",
  origin_not_allowed: "This site is not allowed to use the service.",
  payload_too_large: "That is too large to send.",
  provider_error: "The assistant did not answer. Try again {wait}.",
  provider_rate_limited: "The assistant is busy. Try again {wait}.",
  rate_limit_exceeded: "Too many requests. Try again {wait}.",
  rateLimited: "Too many conversations were started. Try again {wait}.",
  ratelimitUnavailable: "The assistant is unavailable. Try again {wait}.",
  rejected_occ_conflict: "The task has changed since this work began.",
  rejected_policy: "This content is not allowed.",
  route_disabled: "This feature is switched off for now.",
  scopeDenied: "This assistant is not available here.",
  session_invalid: "The conversation could not be verified. Reload the page.",
  tooLong: "That message is too long. Try a shorter one.",
  unauthorized: "You are not signed in, or your sign-in has expired.",
  unavailable: "The service is unavailable. Try again {wait}.",
  unknown: "The request failed. Try again {wait}.",
  upstream_error: "The service did not answer. Try again {wait}.",
  upstream_timeout: "The service took too long. Try again {wait}.",
  validation_failed: "Some of what you entered is not valid.",
  // What `{wait}` becomes when the gate names no time.
  later: "later",
};

/** A refusal. Its `message` is for the visitor, and `problem.detail` is for the developer. */
export class TollgateError extends Error {
  /**
   * @param {Record<string, any>} problem The gate's error body.
   * @param {Pick<Options, "messages" | "locale">} [options]
   */
  constructor(problem, { messages: own = {}, locale = "en" } = {}) {
    super();
    this.name = "TollgateError";
    this.problem = problem;
    /** In lower case. @type {string} */
    this.code = codeOf(problem);
    /** @type {number | undefined} */
    this.status = problem.status;
    /** @type {string | undefined} */
    this.reasonKey = typeof problem.error?.reasonKey === "string" ? problem.error.reasonKey : undefined;
    /** Seconds until a retry can pass. @type {number | undefined} */
    this.retryAfter = Number.isFinite(problem.retry_after) ? problem.retry_after : undefined;

    const keys = [this.reasonKey, this.reasonKey?.split(".").pop(), problem.max_input_bytes && "tooLong", this.code];
    const texts = [own, messages].flatMap((table) => keys.map((key) => key && table[key]));
    const text = texts.find((found) => typeof found === "string") ?? own.unknown ?? messages.unknown;
    const wait = this.retryAfter ? inWords(this.retryAfter, locale) : (own.later ?? messages.later);
    this.message = text.replaceAll("{wait}", wait);
  }
}

/** @param {Options} [options] @returns {Client} */
export function createClient(options = {}) {
  const { maxSolves = 5, fetch: send = (input, init) => fetch(input, init) } = options;
  const served = /^(https?:[^?#]*)\/tollgate\/client\.js([?#]|$)/.exec(import.meta.url)?.[1];
  const url = new URL(options.baseUrl ?? served ?? "/", globalThis.location?.href);
  const base = url.origin + url.pathname.replace(/\/+$/, "");
  const token = keeper(`tollgate:${base}`, options.storage);
  let solved = 0;

  /** @param {string} address */
  const isGate = (address) => address.startsWith(`${base}/`);
  /** @param {RequestInfo | URL} input @param {RequestInit} [init] */
  const prepare = (input, init) =>
    new Request(typeof input === "string" && /^\/(?!\/)/.test(input) ? base + input : input, init);
  /** @param {Progress["phase"]} phase @param {number} fraction */
  const report = (phase, fraction) => queueMicrotask(() => options.onProgress?.({ phase, fraction }));
  /** @param {Response} response */
  const error = async (response) =>
    new TollgateError({ ...(await problemOf(response)), status: response.status }, options);

  /** Pays one challenge. It gives back the gate's refusal, if a new challenge would not cure it. */
  const pay = shared(async (signal, /** @type {any} */ { altcha, challengeId }) => {
    if (!globalThis.crypto?.subtle) throw new TollgateError({ code: "insecure_context" }, options);
    try {
      const payload = await solve(altcha, signal, (fraction) => report("solving", fraction));
      report("verifying", 1);
      // With no signal: a proof that is on its way is spent, so its token is worth waiting for.
      const proof = prepare("/api/session/verify", post({ payload, challengeId }));
      let response = await send(authorized(proof, token.get()));
      for (let retries = 0; response.status === 503 && retries < 2; retries++) {
        await new Promise((resolve) => setTimeout(resolve, 1000));
        response = await send(authorized(proof, token.get()));
      }
      if (!response.ok) return /^challenge_/.test(codeOf(await problemOf(response))) ? undefined : response;
      token.set((await response.json()).sessionToken);
      solved++;
    } finally {
      report("done", 1);
    }
  });

  /** @param {RequestInfo | URL} input @param {RequestInit} [init] @returns {Promise<Response>} */
  async function gateFetch(input, init) {
    const request = prepare(input, init);
    if (!isGate(request.url) || request.headers.has("authorization")) return send(request);
    for (let started = 0; ;) {
      const solvedBefore = solved;
      const response = await send(authorized(request, token.get()));
      const problem = response.status === 429 && isGate(response.url || request.url) ? await problemOf(response) : {};
      if (codeOf(problem) !== "challenge_required" || !problem.challenge) return response;
      // Another call paid while this one was on its way.
      if (solved !== solvedBefore) continue;
      if (!pay.running() && ++started > maxSolves) return response;
      const refusal = await pay.join(request.signal, problem.challenge);
      if (refusal) return refusal.clone();
    }
  }

  /** @param {GrantOptions} [grantOptions] @returns {Grants} */
  function grants({ profile = "minibob", sessionId = randomId(), ...rest } = {}) {
    const path = `/api/ai/${encodeURIComponent(profile)}`;
    /** @type {string | undefined} */
    let sessionToken;
    /** @type {{ grant: Grant, left: number, renewAt: number } | undefined} */
    let held;
    let mostBytes = Infinity;

    /** @param {Response} response */
    const read = async (response) => (response.ok ? response.json() : Promise.reject(await error(response)));
    const mint = shared(async (signal) => {
      for (let fresh = !sessionToken; ; fresh = true) {
        if (fresh) ({ sessionToken } = await read(await gateFetch(`${path}/session`, post({}, signal))));
        const body = { ...rest, locale: options.locale, sessionId, sessionToken };
        const response = await gateFetch(`${path}/grant`, post(body, signal));
        // The session token has expired.
        if (response.status === 403 && !fresh) continue;
        const grant = await read(response);
        // If it looks expired on arrival, this device's clock is wrong, and only the gate can tell when it is.
        const renewAt = grant.exp * 1000 - 5000;
        held = { grant, left: grant.budgets.maxRequests, renewAt: renewAt > Date.now() ? renewAt : Infinity };
        return;
      }
    });

    /** @type {Grants["take"]} */
    async function take({ signal } = {}) {
      while (!held || held.left <= 0 || Date.now() > held.renewAt) await mint.join(signal, undefined);
      held.left--;
      return held.grant;
    }

    /** @param {Abortable} abortable @param {(grant: Grant) => Request} build */
    async function spend(abortable, build) {
      for (let renewed = false; ; renewed = true) {
        const grant = await take(abortable);
        const response = await send(build(grant));
        const { budget, max_input_bytes: tooLong } = [400, 429].includes(response.status)
          ? await problemOf(response)
          : {};
        const isOver = response.status === 401 || budget === "maxRequests";
        if (held?.grant === grant) {
          if (isOver) held = undefined;
          // These refuse before the request counts, and a new grant is no cure for them.
          else if (tooLong || (budget && budget !== "timeoutMs")) held.left++;
        }
        if (!isOver || renewed) return response;
      }
    }

    /** Leaves out a conversation's oldest turns, once the gate has said how much fits. @param {Request} whole */
    async function spendFitting(whole) {
      for (let most = mostBytes; ; most = Math.min(mostBytes, most * 0.9)) {
        const text = most < Infinity && whole.body ? await whole.clone().text() : "";
        const shorter = withoutOldestTurns(text, most);
        const request = shorter ? new Request(whole.clone(), { body: shorter }) : whole;
        const response = await spend(request, ({ grant }) => authorized(request, grant));
        const { max_input_bytes: allowed } = response.status === 400 ? await problemOf(response) : {};
        if (!allowed) return response;
        mostBytes = allowed;
        // The gate counts some characters as several, so what seems to fit may still be too long.
        if (!withoutOldestTurns(await request.clone().text(), 0)) return response;
      }
    }

    return {
      take,
      async fetch(input, init) {
        const request = prepare(input, init);
        if (!isGate(request.url)) return send(request);
        // Anthropic's SDK sends its placeholder key here.
        request.headers.delete("x-api-key");
        try {
          const response = await spendFitting(request);
          const problem = response.ok ? {} : await problemOf(response);
          return problem.code ? explained(new TollgateError(problem, options), response.headers) : response;
        } catch (failure) {
          // An SDK would report anything that is thrown as a broken connection.
          if (failure instanceof TollgateError) return explained(failure);
          throw failure;
        }
      },
      async execute(input, { signal } = {}) {
        const build = (/** @type {Grant} */ { grant, agentId }) =>
          prepare("/v1/execute", post({ grant, agentId, input }, signal));
        return read(await spend({ signal }, build));
      },
    };
  }

  return { fetch: gateFetch, grants, error };
}

/**
 * A request's JSON with as few turns left out as make it fit, or with only its last. `undefined` if none can or need go.
 * @param {string} text @param {number} mostBytes
 */
function withoutOldestTurns(text, mostBytes) {
  const fits = (/** @type {string} */ json) => new TextEncoder().encode(json).length <= mostBytes;
  if (fits(text) || !text.trimStart().startsWith("{")) return undefined;
  const body = JSON.parse(text);
  const field = ["messages", "input"].find((name) => Array.isArray(body[name])) ?? "messages";
  /** @type {any[]} */
  const turns = body[field] ?? [];
  // A turn begins with the visitor's words, so no tool's result is parted from its call.
  const starts = turns.flatMap((message, at) => {
    const isResult = Array.isArray(message?.content) && message.content[0]?.type === "tool_result";
    return at > 0 && message?.role === "user" && !isResult ? [at] : [];
  });
  let shorter;
  for (const start of starts) {
    shorter = JSON.stringify({ ...body, [field]: turns.slice(start) });
    if (fits(shorter)) break;
  }
  return shorter;
}

/** A reply whose `error.message`, which SDKs show, is for the visitor. @param {TollgateError} refusal @param {Headers} [sent] */
function explained({ problem, message, status = 400, retryAfter }, sent) {
  const headers = new Headers(sent ?? { "x-should-retry": "false" });
  headers.delete("content-length");
  headers.set("content-type", "application/problem+json");
  if (retryAfter) headers.set("retry-after", String(retryAfter));
  const error = { code: problem.code, ...(typeof problem.error === "object" && problem.error), message };
  return new Response(JSON.stringify({ ...problem, error }), { status, headers });
}

/** A copy, so that the body can be sent again. @param {Request} request @param {string} [bearer] */
function authorized(request, bearer) {
  const copy = request.clone();
  if (bearer) copy.headers.set("authorization", `Bearer ${bearer}`);
  return copy;
}

/** @param {unknown} body @param {AbortSignal | null} [signal] @returns {RequestInit} */
function post(body, signal) {
  return { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body), signal };
}

/** Leaves the body for the caller to read. @param {Response} response @returns {Promise<Record<string, any>>} */
async function problemOf(response) {
  if (response.bodyUsed || !response.headers.get("content-type")?.includes("problem+json")) return {};
  const body = response.clone().json();
  return (await body.catch(() => null)) ?? {};
}

/** Under `/v1/` the gate writes its codes in upper case. @param {Record<string, any>} problem @returns {string} */
function codeOf({ code }) {
  return typeof code === "string" ? code.toLowerCase() : "unknown";
}

/** Rounds up, so that a visitor never comes back too soon. @param {number} seconds @param {string} locale */
function inWords(seconds, locale) {
  const [unit, size] = seconds >= 3600 ? ["hour", 3600] : seconds >= 60 ? ["minute", 60] : ["second", 1];
  return new Intl.RelativeTimeFormat(locale).format(Math.ceil(seconds / size), /** @type {"hour"} */ (unit));
}

function randomId() {
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}

/** The session token: in storage, where other tabs share it, or in memory where storage is refused.
 * @param {string} key @param {Options["storage"]} chosen */
function keeper(key, chosen) {
  const storage = () => (chosen === undefined ? localStorage : chosen);
  /** @type {string | undefined} */
  let inMemory;
  return {
    get() {
      try {
        return (
          inMemory ??
          storage()
            ?.getItem(key)
            ?.match(/^[a-z]+$/)?.[0]
        );
      } catch {
        return undefined;
      }
    },
    /** @param {string} token */
    set(token) {
      inMemory = token;
      try {
        storage()?.setItem(key, token);
        if (storage()?.getItem(key) === token) inMemory = undefined;
      } catch {
        // It stays in memory.
      }
    },
  };
}

/**
 * Lets parallel callers wait for one run of `work`. Each may abort its own wait, and the last to do so stops the run.
 * @template Input, Output
 * @param {(signal: AbortSignal, input: Input) => Promise<Output>} work
 */
function shared(work) {
  /** @type {{ result: Promise<Output>, stop: AbortController, waiting: number } | undefined} */
  let current;
  return {
    running: () => current !== undefined,
    /** @param {AbortSignal | null | undefined} signal @param {Input} input @returns {Promise<Output>} */
    async join(signal, input) {
      signal?.throwIfAborted();
      const stop = new AbortController();
      const run = (current ??= { result: work(stop.signal, input), stop, waiting: 0 });
      const left = new AbortController();
      run.waiting++;
      try {
        return await new Promise((resolve, reject) => {
          signal?.addEventListener("abort", () => reject(signal.reason), { signal: left.signal });
          run.result.then(resolve, reject);
        });
      } finally {
        left.abort();
        if (--run.waiting === 0) run.stop.abort();
        if (current === run && (run.waiting === 0 || !signal?.aborted)) current = undefined;
      }
    },
  };
}

/**
 * ALTCHA's payload for a challenge. Workers share the search. A page that forbids them runs it itself, in slices.
 * @param {any} altcha @param {AbortSignal} signal @param {(fraction: number) => void} onFraction
 */
async function solve(altcha, signal, onFraction) {
  const most = altcha.parameters ? altcha.parameters.data?.maxCounter : altcha.maxnumber;
  if (!Number.isFinite(most)) throw new TollgateError({ code: "challenge_invalid" });
  let tried = 0;
  const count = (/** @type {number} */ more) => onFraction(Math.min(1, (tried += more) / most));
  count(0);
  const found = await searchInWorkers(altcha, most, signal, count).catch(() => {
    signal.throwIfAborted();
    return search(altcha, 0, 1, most, async (more) => {
      count(more);
      await new Promise((resolve) => setTimeout(resolve));
      signal.throwIfAborted();
    });
  });
  if (!found) throw new TollgateError({ code: "challenge_invalid" });
  const { algorithm, challenge, salt, signature } = altcha;
  const v1 = { algorithm, challenge, number: found.counter, salt, signature };
  return btoa(JSON.stringify(altcha.parameters ? { challenge: altcha, solution: found } : v1));
}

/**
 * @param {any} altcha @param {number} most @param {AbortSignal} signal @param {(more: number) => void} count
 * @returns {ReturnType<typeof search>}
 */
async function searchInWorkers(altcha, most, signal, count) {
  const lanes = Math.min(navigator.hardwareConcurrency || 1, 8);
  // A worker's script must be of the page's origin, which this file need not be.
  const source = `onmessage = ({ data }) => (${search})(...data, (more) => postMessage({ more }))
    .then((found) => postMessage({ found }), () => postMessage({ failed: true }));`;
  const script = URL.createObjectURL(new Blob([source], { type: "text/javascript" }));
  /** @type {Worker[]} */
  const workers = [];
  try {
    return await new Promise((resolve, reject) => {
      let searching = lanes;
      signal.addEventListener("abort", reject);
      for (let lane = 0; lane < lanes; lane++) {
        const worker = new Worker(script);
        workers.push(worker);
        worker.onerror = reject;
        worker.onmessage = ({ data }) => {
          if (data.more) count(data.more);
          else if (data.failed) reject(data);
          else if (data.found || --searching === 0) resolve(data.found);
        };
        worker.postMessage([altcha, lane, lanes, most]);
      }
    });
  } finally {
    for (const worker of workers) worker.terminate();
    URL.revokeObjectURL(script);
  }
}

/**
 * Tries every `step`th counter. Its text becomes a worker's script, so it may use nothing outside itself.
 * @param {any} altcha @param {number} first @param {number} step @param {number} most
 * @param {(tried: number) => unknown} pause
 * @returns {Promise<{ counter: number, derivedKey: string } | undefined>}
 */
async function search(altcha, first, step, most, pause) {
  const fromHex = (/** @type {string} */ hex) => Uint8Array.from(hex.match(/../g) ?? [], (pair) => parseInt(pair, 16));
  const { subtle } = crypto;
  const v2 = altcha.parameters;
  const wanted = fromHex(v2 ? v2.keyPrefix : altcha.challenge);
  const encoder = new TextEncoder();
  const password = fromHex(`${v2?.nonce ?? ""}00000000`);
  const derivation = v2 && {
    name: "PBKDF2",
    hash: v2.algorithm.split("/")[1],
    salt: fromHex(v2.salt),
    iterations: v2.cost,
  };

  /** @param {number} counter */
  async function derive(counter) {
    if (!v2) return subtle.digest(altcha.algorithm, encoder.encode(altcha.salt + counter));
    new DataView(password.buffer).setUint32(password.length - 4, counter);
    const key = await subtle.importKey("raw", password, "PBKDF2", false, ["deriveBits"]);
    return subtle.deriveBits(derivation, key, v2.keyLength * 8);
  }

  for (let counter = first, tried = 1, pausedAt = Date.now(); counter <= most; counter += step, tried++) {
    const bytes = new Uint8Array(await derive(counter));
    if (wanted.every((byte, index) => byte === bytes[index])) {
      return { counter, derivedKey: Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("") };
    }
    if (Date.now() - pausedAt > 50) {
      await pause(tried);
      [tried, pausedAt] = [0, Date.now()];
    }
  }
}
