// The list of problems.

import { h, update } from "../dom.js";
import { number, problemName, problemSummary } from "../format.js";
import { paging } from "../parts/paging.js";
import { nothing, table, time } from "../parts/pieces.js";
import { IDLE, poll } from "../poll.js";

const link = (problem) => h("a", { href: `#/problems/${problem.id}` }, problemName(problem));

const COLUMNS = [
  ["Problem", (problem) => [link(problem), h("small", problemSummary(problem))], "name"],
  ["Best known value", (problem) => number(problem.best?.value), "number"],
  ["Created", (problem) => time(problem.created_at), "number muted wide-only"],
];

export function problemsView(context) {
  context.setTitle("Problems");
  const pages = paging({ path: "problems", query: context.query, size: 25, changed: () => refresh() });
  const results = h("section.card");

  const refresh = poll(context, async () => {
    const page = await pages.load();
    const none = nothing(
      "No problems yet. ",
      h("a", { href: "#/new" }, "Start a job"),
      ", and its problem is kept here.",
    );
    update(results, page.items.length ? table(COLUMNS, page.items) : none, pages.buttons(page));
    return IDLE;
  });
  return h("div.stack", h("h1", "Problems"), results);
}
