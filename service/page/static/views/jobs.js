// The list of jobs.

import { apiKey } from "../api.js";
import { h, update } from "../dom.js";
import { input, select } from "../forms/fields.js";
import { capitalized } from "../format.js";
import { STATUSES, jobTable } from "../parts/job-status.js";
import { paging } from "../parts/paging.js";
import { nothing } from "../parts/pieces.js";
import { BUSY, poll } from "../poll.js";
import { welcome } from "./welcome.js";

export function jobsView(context) {
  const { query, setTitle } = context;
  setTitle("Jobs");
  const pages = paging({ path: "jobs", query, size: 25, changed: () => refresh() });
  const results = h("section.card");
  const list = h("div.stack", { hidden: true }, h("div.row.spread", h("h1", "Jobs"), filters(query, pages)), results);
  const beginning = h("div", { hidden: true }, welcome({ signedIn: Boolean(apiKey.get()) }));

  const refresh = poll(context, async () => {
    const narrowed = pages.isNarrowed();
    const page = await pages.load();
    list.hidden = !page.items.length && !narrowed;
    beginning.hidden = !list.hidden;
    const rows = page.items.length ? jobTable(page.items, { withProblem: true }) : nothing("No job matches.");
    update(results, rows, pages.buttons(page));
    return BUSY;
  });
  return h("div", list, beginning);
}

function filters(query, pages) {
  const attributes = { type: "search", maxlength: 200, placeholder: "Search by name", "aria-label": "Search by name" };
  const search = input("search", { ...attributes, value: query.search });
  search.oninput = () => pages.filter({ search: search.value.trim() });
  const labels = Object.fromEntries(STATUSES.map((name) => [name, capitalized(name)]));
  const status = select("status", { "": "Any status", ...labels }, query.status);
  status.ariaLabel = "Status";
  status.onchange = () => pages.filter({ status: status.value });
  return h("div.row.tools", { role: "search" }, search, status);
}
