// A job's evaluations as a table. The service sorts and filters them, so only a page is ever here.

import { get, post } from "../api.js";
import { h, update } from "../dom.js";
import { field, input, select } from "../forms/fields.js";
import { outcomeOf } from "../forms/notation.js";
import { NONE, capitalized, duration, moment, number } from "../format.js";
import { ask } from "./dialog.js";
import { save } from "./download.js";
import { card, nothing, pager, smallButton, table } from "./pieces.js";
import { bitsOf, pointColumns, pointOf, unpacked } from "./points.js";
import { variables } from "./variables.js";

const ROWS = 15;
const STATES = { "": "All", done: "Done", failed: "Failed", out: "Out", waiting: "Waiting" };

export function evaluations({ id, fail, changed }) {
  const query = { sort: "number", descending: true, cursor: 0, limit: ROWS };
  let about;
  let asked = 0;
  const label = "Filter the evaluations";
  const search = input("search", {
    type: "search",
    maxlength: 200,
    placeholder: "Filter: name=value",
    "aria-label": label,
  });
  search.oninput = () => narrow({ search: search.value.trim() });
  const state = select("state", STATES);
  state.ariaLabel = "State";
  state.onchange = () => narrow({ state: state.value });
  const exported = () =>
    save(`job-${id}-evaluations.csv`, `jobs/${id}/evaluations`, { format: "csv", details: true }).catch(fail);
  const results = h("div.stack");
  const tools = h("div.row.tools", search, state, smallButton("Download evaluations", exported));
  const element = card("Evaluations", tools, results);
  element.hidden = true;

  function narrow(more) {
    Object.assign(query, { cursor: 0 }, more);
    refresh(about).catch(fail);
  }

  /** A column whose heading sorts by it: first the way that is most often wanted, then the other. */
  function sortable([title, cell, classes], sort, descending = false) {
    const isSorted = query.sort === sort;
    const onclick = () => narrow({ sort, descending: isSorted ? !query.descending : descending });
    const order = isSorted && (query.descending ? "descending" : "ascending");
    return [h("button.sort", { type: "button", onclick }, title), cell, classes, order];
  }

  function draw({ items, total, counts }) {
    const { space, sense } = about;
    const opener = (item) =>
      item.number ? h("button.link", { type: "button", onclick: () => correct(item) }, number(item.number)) : NONE;
    const columns = [
      sortable(["No.", opener], "number", true),
      sortable(["Value", outcome], "value", sense === "max"),
      ...pointColumns(space).map((column) => sortable(column, `variable:${column[0]}`)),
      sortable(["Evaluator", (item) => item.evaluator ?? NONE, "muted"], "evaluator"),
      sortable(["Took", (item) => duration(item.seconds), "number muted"], "seconds", true),
    ];
    const rows = items.map((item) => ({ ...item, point: pointOf(item, space) }));
    const turnTo = (cursor) => narrow({ cursor });
    const all = Object.values(counts).reduce((sum, amount) => sum + amount);
    for (const option of state.options)
      update(option, `${STATES[option.value]} (${number(counts[option.value] ?? all)})`);
    element.hidden = !all;
    update(
      results,
      rows.length
        ? h("div.scrolling", { tabindex: 0 }, table(columns, rows, "dense"))
        : nothing("No evaluation matches."),
      pager("evaluations", { start: query.cursor, room: ROWS, total, turnTo }),
    );
  }

  function correct(item) {
    const { space, noisy, size } = about;
    const point = variables();
    const submit = async (values) => {
      const x = bitsOf(unpacked(item.bits), size);
      const told = { x, ...outcomeOf(values, "value", "error", { required: true }) };
      await post(`jobs/${id}/tell`, { items: [told] }, { replace: true });
      changed();
    };
    const text = [
      item.began && `It went out on ${moment(item.began)}. `,
      noisy ? "A correction replaces all values of this point." : "A correction counts for every job on this problem.",
    ];
    ask(
      { title: `Evaluation ${number(item.number)}`, text, label: "Correct it", submit },
      item.error && h("pre.wrapped", { tabindex: 0 }, item.error),
      h(
        "div.columns.small",
        field("Value", input("value", { value: item.value })),
        field("Or why it failed", input("error")),
      ),
      point.element,
    );
    point.show({ point: item.point, space });
  }

  /** Takes the problem's `space`, `size` in bits, `sense`, and whether it is `noisy`. */
  async function refresh(problem) {
    about = problem;
    const turn = ++asked;
    const page = await get(`jobs/${id}/table`, query);
    if (turn !== asked) return;
    if (query.cursor && !page.items.length) narrow();
    else draw(page);
  }

  return { element, refresh };
}

function outcome({ state, value, error }) {
  if (state === "done") return number(value);
  const badge = h(`span.status.${state}`, capitalized(state));
  return [badge, error && h("small.excerpt", { title: error }, error.trim().split("\n").at(-1))];
}
