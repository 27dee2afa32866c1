// Subscribes, updates and is notified through sepa-js. Arguments: the server's URL, and the client's identity.
const { once, on } = require("node:events");
const { SEPA, client: defaults } = require("@arces-wot/sepa-js");

/** @typedef {{results: {bindings: {v: {value: string}}[]}}} Rows */

/** @type {(sign: string, rows: Rows) => string[]} */
const valuesOf = (sign, rows) => rows.results.bindings.map((row) => sign + row.v.value);

/** @type {(url: URL, identity: string) => Promise<any>} */
async function connect(url, identity) {
  const secure = url.protocol === "https:";
  const [prefix, socket, port] = [secure ? "/secure" : "", secure ? "wss" : "ws", Number(url.port)];
  const config = {
    host: url.hostname,
    oauth: { register: `${url.origin}/oauth/register`, tokenRequest: `${url.origin}/oauth/token` },
    sparql11protocol: {
      protocol: url.protocol.slice(0, -1),
      port,
      query: { path: `${prefix}/query` },
      update: { path: `${prefix}/update` },
    },
    sparql11seprotocol: { protocol: socket, availableProtocols: { [socket]: { port, path: `${prefix}/subscribe` } } },
    options: {},
  };
  if (!secure) return new SEPA(config);
  // The client that register returns insists on port 8443.
  const { clientID, clientSecret } = await defaults.secure.register(identity, config);
  const client = new defaults.secure(clientID, clientSecret, config);
  await client.login();
  return client;
}

async function main() {
  const client = await connect(new URL(process.argv[2]), process.argv[3]);
  const query = "SELECT ?v { <urn:s> <urn:p> ?v }";
  console.log(...valuesOf("", await client.query(query)));
  const subscription = client.subscribe(query);
  const notifications = on(subscription, "notification");
  const show = async () => {
    const [{ addedResults, removedResults }] = (await notifications.next()).value;
    console.log(...valuesOf("+", addedResults), ...valuesOf("-", removedResults));
  };
  await show();

  const [refusal] = await once(client.subscribe("SELECT"), "error");
  if (!refusal.error_description.includes("query:1:")) throw new Error(JSON.stringify(refusal));

  await client.update("DELETE WHERE { <urn:s> <urn:p> ?v }; INSERT DATA { <urn:s> <urn:p> 'new' }");
  await show();
  subscription.unsubscribe();
  await once(subscription, "unsubscribed");
  console.log("unsubscribed");
  process.exit(0);
}

main();
