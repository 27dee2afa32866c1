// The SQL of a query, and the stages that led to it.
import { explain } from "./api.js";
import { byId, fill, h, messageOf, placeholder } from "./dom.js";
import { codeBlock, sparqlTokens, sqlTokens } from "./tokens.js";
import { copyButton } from "./widgets.js";

/** The titles of the stages that the user wants shut. */
const shut = new Set(["Algebra", "Timings"]);

/**
 * @param {string} title
 * @param {string} text
 * @param {import("./names.js").Names} names
 */
function stage(title, text, names) {
  if (text === "none") return h("div", { class: "idle" }, `${title}: none`);
  const isLogic = ["Algebra", "Datalog", "Leftover"].includes(title);
  return section(title, isLogic ? codeBlock(names.shorten(text), logicTokens) : h("pre", {}, names.shorten(text)));
}

/**
 * @param {string} title
 * @param {string} sql
 */
const statement = (title, sql) => section(title, copyButton("Copy", sql, "quiet copy"), codeBlock(sql.trim(), sqlTokens));

/**
 * @param {string} title
 * @param {...Node} content
 */
function section(title, ...content) {
  const toggle = () => (details.open ? shut.delete(title) : shut.add(title));
  const details = h("details", { open: !shut.has(title), toggle }, h("summary", {}, title), ...content);
  return details;
}

/** @param {string} text */
const logicTokens = (text) =>
  sparqlTokens(text).map((token) => (token.kind === "keyword" || /^(:-|_:)$/.test(token.text) ? { ...token, kind: "word" } : token));

/**
 * @param {import("./api.js").Request} request
 * @param {import("./names.js").Names} names
 * @param {AbortSignal} signal
 */
export async function showTranslation(request, names, signal) {
  const panels = [byId("sql"), byId("explain")];
  for (const panel of panels) panel.ariaBusy = "true";
  const { sql, stages, problem } = await explain(request, signal).catch((error) => ({
    sql: "",
    stages: "",
    problem: { message: messageOf(error) },
  }));
  if (signal.aborted) return;
  if (problem) {
    for (const panel of panels) fill(panel, [placeholder(`No translation: ${problem.message}`)]);
  } else {
    const parts = stages.split(/(?:^|\n\n)== (.+) ==\n/).slice(1);
    fill(panels[0], [statement("As it runs", parts[parts.indexOf("SQL") + 1]), statement("For psql, a column per variable", sql)]);
    fill(
      panels[1],
      parts.map((title, i) => i % 2 === 0 && title !== "SQL" && stage(title, parts[i + 1].trimEnd(), names)),
    );
  }
  for (const panel of panels) panel.ariaBusy = "false";
}
