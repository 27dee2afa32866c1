// The server's routes. The Go files beside this folder define their JSON.

/**
 * @typedef {{query: string, reasoning: string}} Request
 * @typedef {{message: string, line?: number, column?: number}} Problem
 * @typedef {{name: string, query: string}} Example
 * @typedef {{iri: string, class?: boolean, label?: string, comment?: string, parents?: string[], domain?: string[], range?: string[], mapped?: boolean}} Term
 * @typedef {{prefixes: Record<string, string>, terms: Term[], open: boolean}} Vocabulary
 * @typedef {{repository: string, title: string, repositories: string[], reasoning: string, vocabulary: Vocabulary, examples: Example[], keywords: string[], functions: string[]}} Setup
 * @typedef {{title?: string, tabGroups?: {name?: string, tabs?: Example[]}[]}} Portal
 * @typedef {{id?: string, file?: string, line?: number, target?: string, sql?: string, facts?: number, via?: string, how?: string}} Origin
 * @typedef {{term: string, class: boolean, atObject: boolean, shapes: string[] | null}} Place
 * @typedef {{cause: "unmapped" | "absent" | "unreasoned" | "elsewhere" | "misfit" | "clash", places: Place[], variable?: string, constant?: string, needs?: string, near?: string[]}} Reason
 * @typedef {{reasons: Reason[], problem: Problem | null}} Findings
 * @typedef {{name: string, extension: string, mediaType: string}} Format
 */

/**
 * Resolves against the page, so that a proxy may put it below any path. The origin leaves out a user and a
 * password in the page's address, which fetch would refuse.
 * @param {string} path
 */
export const address = (path) => new URL(path, location.origin + location.pathname);

/**
 * @param {string} path
 * @param {RequestInit} options
 * @param {Record<string, string>} params
 */
async function send(path, options, params = {}) {
  const url = address(path);
  const repository = new URLSearchParams(location.search).get("repository");
  url.search = String(new URLSearchParams(repository ? { ...params, repository } : params));
  const response = await fetch(url, options).catch((cause) => {
    throw new Error("The server cannot be reached.", { cause });
  });
  if (response.ok) return response;
  const isJSON = response.headers.get("Content-Type")?.startsWith("application/json");
  const message = isJSON ? (await response.json()).error_description : (await response.text()).trim();
  throw new Error(message || `The server answered ${response.status}.`);
}

/** @type {(path: string, request: Request, signal: AbortSignal, accept: string) => Promise<Response>} */
const sendQuery = (path, { query, reasoning }, signal, accept) =>
  send(
    path,
    { method: "POST", body: query, signal, headers: { "Content-Type": "application/sparql-query", Accept: accept } },
    { reasoning },
  );

/** @type {(route: string, request: Request, signal: AbortSignal, accept?: string) => Promise<Response>} */
export const post = (route, request, signal, accept = "*/*") => sendQuery(`workbench/${route}`, request, signal, accept);

/** @type {(request: Request, signal: AbortSignal) => Promise<Response>} */
export const subscribe = (request, signal) => sendQuery("subscribe", request, signal, "text/event-stream");

/** @type {() => Promise<Setup>} */
export const setup = async () => (await send("workbench/setup", {})).json();

/** @type {() => Promise<Portal>} */
export const portal = () =>
  send("ontop/portalConfig", {})
    .then((response) => response.json())
    .catch(() => ({}));

/** @type {(term: Term, signal: AbortSignal) => Promise<Origin[]>} */
export const origins = async (term, signal) =>
  (await send("workbench/origins", { signal }, { iri: term.iri, kind: term.class ? "class" : "property" })).json();

/** @type {(route: "check" | "why", request: Request, signal: AbortSignal) => Promise<Findings>} */
export const findings = async (route, request, signal) => (await post(route, request, signal)).json();

/** @type {(request: Request, signal: AbortSignal) => Promise<{sql: string, stages: string, problem: Problem | null}>} */
export const explain = async (request, signal) => (await post("explain", request, signal)).json();

/** Lets only the latest of some tasks go on. */
export class Latest {
  #controller = new AbortController();

  /** Aborts the task before, and returns the signal for the next. */
  next() {
    this.#controller.abort();
    this.#controller = new AbortController();
    return this.#controller.signal;
  }
}
