// Times Comunica's answers. Arguments: WARMUP QUERY SECONDS URL... peers.go says what it prints.
const library = "@comunica/query-sparql"; // found through NODE_PATH, where the type checker does not look
const { QueryEngine } = require(library);

const [warmup, query, seconds, ...urls] = process.argv.slice(2);
const engine = new QueryEngine();
const endpoints = urls.map((url) => new URL(url));

/**
 * Adds an endpoint's default-graph-uri. Given that in the source's URL, Comunica would append a second "?".
 * Also rewrites Virtuoso's answers to ASK, which have a row or none, into the standard's, without which Comunica fails.
 * @param {string} address
 * @param {RequestInit} init
 */
async function patchedFetch(address, init) {
  const url = new URL(address);
  endpoints.find((endpoint) => endpoint.host === url.host)?.searchParams.forEach((value, name) => url.searchParams.append(name, value));
  const response = await fetch(url, init);
  const sent = url.searchParams.get("query") ?? new URLSearchParams(String(init.body)).get("query") ?? String(init.body);
  if (!response.ok || !response.headers.get("Server")?.startsWith("Virtuoso") || !/^\s*ASK\b/.test(sent)) {
    return response;
  }
  const answer = /** @type {{boolean?: boolean, results: {bindings: unknown[]}}} */ (await response.json());
  const body = JSON.stringify({ head: {}, boolean: answer.boolean ?? answer.results.bindings.length > 0 });
  return new Response(body, { headers: { "Content-Type": "application/sparql-results+json" } });
}

const context = () => ({ sources: endpoints.map((url) => ({ type: "sparql", value: url.origin + url.pathname })), fetch: patchedFetch });

/** @type {number[]} */
const times = [];
let reported = false;

/** @param {string} end */
function report(end) {
  if (!reported) {
    reported = true;
    process.stdout.write(times.map((t) => `answer ${t}\n`).join("") + end + "\n");
  }
}

/** @param {unknown} error */
const fail = (error) => report("error " + String(error).replace(/\s+/g, " "));

async function main() {
  await (await engine.queryBindings(warmup, context())).toArray();
  await engine.explain(query, context(), "logical"); // it reads no descriptions, so it may select its sources beforehand
  const began = performance.now();
  const elapsed = () => (performance.now() - began) / 1000;
  setTimeout(() => report("limit"), Number(seconds) * 1000);
  const answers = await engine.queryBindings(query, context());
  answers.on("data", () => (elapsed() > Number(seconds) ? report("limit") : times.push(elapsed())));
  answers.on("end", () => report(`end ${elapsed()}`));
  answers.on("error", fail);
}

process.on("uncaughtException", fail);
process.stdin.on("end", () => process.exit()).resume();
main().catch(fail);
