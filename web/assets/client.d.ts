export type Options = {
    /**
     * The gate, with its stage. Default: the gate that served this file, or else the
     * page's origin.
     */
    baseUrl?: string | URL;
    /**
     * Called while a challenge is being solved.
     */
    onProgress?: (progress: Progress) => void;
    /**
     * Keeps the session token. Default: `localStorage`.
     * With `null` it is kept in memory.
     */
    storage?: Pick<Storage, "getItem" | "setItem"> | null;
    /**
     * Your own text for codes and reason keys. It may hold `{wait}`.
     */
    messages?: Record<string, string>;
    /**
     * The language of `{wait}`, and of grants. Default: English.
     */
    locale?: string;
    /**
     * The most solves that one call may start. Default: 5.
     */
    maxSolves?: number;
    /**
     * What sends the requests.
     */
    fetch?: typeof fetch;
};
export type Progress = {
    /**
     * `done` also follows a failure or an abort.
     */
    phase: "solving" | "verifying" | "done";
    /**
     * From 0 to 1: the share of the most work that the challenge can take.
     */
    fraction: number;
};
export type GrantOptions = {
    /**
     * Names the caller in the gate's log. A profile with an `upstream` requires it.
     */
    widgetType?: string;
    /**
     * A name under `[grants]`. Default: `minibob`.
     */
    profile?: string;
    /**
     * Default: a random one.
     */
    sessionId?: string;
    /**
     * These can only lower the profile's.
     */
    budgets?: Partial<Budgets>;
};
export type Budgets = {
    maxTokens: number;
    timeoutMs: number;
    maxRequests: number;
};
export type Grant = {
    grant: string;
    agentId: string;
    exp: number;
    budgets: Budgets;
};
export type Abortable = {
    signal?: AbortSignal | null;
};
export type Answer = {
    requestId: string;
    agentId: string;
    result: Record<string, any>;
    usage: Record<string, any>;
};
export type Grants = {
    /**
     * Sends a grant as the bearer token, in place of an SDK's API key. It leaves out a
     * conversation's oldest turns if they do not fit, and a refusal's `error.message` is for the visitor.
     */
    fetch: typeof fetch;
    execute: (input: {
        prompt: string;
    } & Record<string, unknown>, options?: Abortable) => Promise<Answer>;
    /**
     * A grant with one request set aside for you to send.
     */
    take: (options?: Abortable) => Promise<Grant>;
};
export type Client = {
    /**
     * A path that starts with `/` is under the gate's URL.
     */
    fetch: typeof fetch;
    grants: (options?: GrantOptions) => Grants;
    /**
     * Explains a reply that is not `ok`.
     */
    error: (response: Response) => Promise<TollgateError>;
};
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
export declare const messages: Record<string, string>;
/** A refusal. Its `message` is for the visitor, and `problem.detail` is for the developer. */
export declare class TollgateError extends Error {
    problem: Record<string, any>;
    /** In lower case. @type {string} */
    code: string;
    /** @type {number | undefined} */
    status: number | undefined;
    /** @type {string | undefined} */
    reasonKey: string | undefined;
    /** Seconds until a retry can pass. @type {number | undefined} */
    retryAfter: number | undefined;
    /**
     * @param {Record<string, any>} problem The gate's error body.
     * @param {Pick<Options, "messages" | "locale">} [options]
     */
    constructor(problem: Record<string, any>, { messages: own, locale }?: Pick<Options, "messages" | "locale">);
}
/** @param {Options} [options] @returns {Client} */
export declare function createClient(options?: Options): Client;
