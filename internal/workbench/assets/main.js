// Puts the page together.
import * as api from "./api.js";
import { Completion } from "./completion.js";
import { Description } from "./describe.js";
import { Diagnostics } from "./diagnostics.js";
import { byId, fill, messageOf, problem, selectById } from "./dom.js";
import { Editor } from "./editor.js";
import { showExamples } from "./examples.js";
import { showTranslation } from "./explain.js";
import { History } from "./history.js";
import { follow } from "./live.js";
import { Names } from "./names.js";
import { OntologyBrowser } from "./ontology.js";
import { Result, stream } from "./result.js";
import { Results } from "./results.js";
import { load, save } from "./storage.js";
import { Tabs, copyOnClick, splitter, themeSwitch } from "./widgets.js";

/**
 * What the parts of the page may ask of each other.
 * @typedef {object} Page
 * @property {api.Vocabulary} vocabulary
 * @property {() => api.Request} request the query as it stands
 * @property {(query: string, reasoning?: string) => void} open puts a query in the editor, and runs it
 * @property {(term: string) => void} describe takes a packed term
 * @property {(from: string, to: string) => void} rename replaces an IRI throughout the query
 * @property {(mode: string) => void} reason sets the reasoning mode
 */

const reasoning = selectById("reasoning");
const live = /** @type {HTMLInputElement} */ (byId("live"));
const editor = new Editor();
const inspector = new Tabs("inspector-tabs");

/**
 * @param {api.Setup} setup
 * @param {api.Portal} portal
 */
function showHeader(setup, portal) {
  const title = portal.title || (setup.title !== setup.repository && setup.title);
  if (title) document.title = `${(byId("title").textContent = title)} · qtserve`;
  byId("endpoint").textContent = String(api.address(setup.repository === "default" ? "sparql" : `repositories/${setup.repository}`));
  const repository = selectById("repository");
  repository.hidden = setup.repositories.length < 2;
  fill(
    repository,
    setup.repositories.map((id) => new Option(id, id, false, id === setup.repository)),
  );
  repository.addEventListener("change", () => location.assign(`?${new URLSearchParams({ repository: repository.value })}`));
  if (/Mac|iP/.test(navigator.platform)) byId("run-keys").textContent = "⌘ ↵";
}

/** @param {string | null | undefined} mode */
function setReasoning(mode) {
  if ([...reasoning.options].some(({ value }) => value === mode)) reasoning.value = mode ?? "";
}

/** The query of a shared link. It is taken out of the address, so that reloading keeps later edits. */
function takeShared() {
  const shared = new URLSearchParams(location.hash.slice(1));
  if (!shared.has("query")) return null;
  window.history.replaceState(null, "", document.URL.split("#")[0]);
  setReasoning(shared.get("reasoning"));
  return shared.get("query");
}

/**
 * @param {api.Setup} setup
 * @param {api.Portal} portal
 */
function start(setup, portal) {
  /** @type {Page} */
  const page = {
    vocabulary: setup.vocabulary,
    request: () => ({ query: editor.text, reasoning: reasoning.value }),
    open(query, mode) {
      setReasoning(mode);
      editor.load(query);
      if (byId("describe").hidden === false && !byId("inspector").contains(document.activeElement)) inspector.show("sql");
      byId("centre").scrollIntoView({ block: "nearest" });
      run();
    },
    describe(term) {
      inspector.show("describe");
      description.show(term);
      byId("inspector").scrollIntoView({ block: "nearest" });
    },
    rename(from, to) {
      const names = new Names(setup.vocabulary.prefixes, editor.text);
      const spelled = names.spell(to);
      editor.load(
        names.declaration(spelled) + editor.tokens.map((token) => (names.expand(token) === from ? spelled : token.text)).join(""),
      );
      run();
    },
    reason(mode) {
      setReasoning(mode);
      diagnostics.check();
      run();
    },
  };
  const description = new Description(page);
  const diagnostics = new Diagnostics(editor, page);
  const results = new Results(page);
  const history = new History(page);
  const [running, translating] = [new api.Latest(), new api.Latest()];
  /** @type {Result | undefined} */
  let latest;

  async function run() {
    const request = page.request();
    if (!request.query.trim()) return editor.area.focus();
    const result = (latest = new Result(request));
    results.show(result);
    byId("cancel").hidden = false;
    const finished = (live.checked ? follow : stream)(result, running.next());
    showTranslation(request, new Names(setup.vocabulary.prefixes, request.query), translating.next());
    await finished;
    history.add(result);
    if (result !== latest) return;
    if (document.activeElement === byId("cancel")) byId("run").focus();
    byId("cancel").hidden = true;
    if (result.problem?.line && editor.text === request.query) diagnostics.report(result.problem);
  }

  new Completion(editor, setup);
  new OntologyBrowser(page);
  showHeader(setup, portal);
  byId("run").addEventListener("click", run);
  live.addEventListener("change", () => (live.checked ? run() : running.next()));
  byId("cancel").addEventListener("click", () => running.next());
  reasoning.addEventListener("change", () => (latest?.request.query === editor.text ? page.reason(reasoning.value) : diagnostics.check()));
  copyOnClick(byId("share"), () => `${api.address(location.search)}#${new URLSearchParams(page.request())}`);
  addEventListener("keydown", (event) => {
    if (event.key === "Escape" && !event.defaultPrevented) running.next();
    if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    run();
  });
  addEventListener("hashchange", () => {
    const query = takeShared();
    if (query !== null) editor.load(query);
  });

  const example = showExamples(setup, portal, editor, page);
  setReasoning(setup.reasoning);
  const draft = takeShared() ?? (editor.text || load("draft", ""));
  editor.addEventListener("change", () => save("draft", editor.text));
  editor.start(draft || example);
  // Only the server's own examples are known to be quick, and a link must never run a query by itself.
  if (setup.examples.some(({ query }) => query === editor.text)) run();
}

themeSwitch();
new Tabs("library-tabs");
splitter("split-rows", 52);
splitter("split-columns", 62);
try {
  start(...(await Promise.all([api.setup(), api.portal()])));
  document.body.dataset.ready = "true";
} catch (error) {
  fill(byId("notice"), [problem("error", `The workbench cannot start. ${messageOf(error)}`)]);
}
