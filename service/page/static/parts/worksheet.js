// For people who evaluate points themselves: taking the next points, and typing or uploading their values.

import { Refusal, get, post } from "../api.js";
import { h, update } from "../dom.js";
import { checkbox, field, form, input, numeric } from "../forms/fields.js";
import { outcomeOf } from "../forms/notation.js";
import { number, plural } from "../format.js";
import { save } from "./download.js";
import { isActive } from "./job-status.js";
import { card, smallButton, table } from "./pieces.js";
import { pointColumns, pointOf } from "./points.js";

const EVALUATOR = "web page";
const MOST_ROWS = 400;
const COUNTS = {
  corrected: "corrected",
  skipped: "known already",
  blank: "left empty",
  conflicts: "left out, since the point has another value",
  infeasible: "left out, since the point breaks a constraint",
};

const batchNumber = ({ batch_id }) => batch_id.split("-")[0];

export function worksheet({ id, fail, changed }) {
  const path = `jobs/${id}`;
  let rows = [];
  const sheet = h("div.scrolling");
  const more = h("small");
  const outcome = h("p", { role: "status" });
  const saving = smallButton("Download points", () =>
    save(`job-${id}-points.csv`, `${path}/batches`, { format: "csv" }).catch(fail),
  );
  const amount = field("How many", input("count", { inputmode: "numeric", value: 8 }));
  const taking = form({ submit: take, label: "Get next points" }, amount);
  taking.classList.add("inline");
  const typing = form({ submit: tell, label: "Save values", otherButton: saving }, sheet, more);
  const uploading = form(
    { submit: upload, label: "Upload values" },
    field("Table of values", input("table", { type: "file" }), "The downloaded points with values, as CSV or .xlsx."),
    checkbox("replace", "Correct the points that have another value"),
  );
  const uploads = h("details", h("summary", "Values from a spreadsheet"), uploading);
  const element = card("Points to evaluate", null, taking, typing, uploads, outcome);
  element.hidden = true;

  function report(text) {
    update(outcome, text);
    changed();
  }

  async function take(values) {
    const batch = await post(`${path}/ask`, { count: numeric(values.count) ?? 1, evaluator: EVALUATOR });
    if (!batch) throw new Refusal("There is no new point now: all of the budget is handed out, or no worker is free.");
    report(`${plural(batch.x.length, "new point")} to evaluate.`);
  }

  async function tell(values) {
    const typed = rows.map((row) => ({ ...row, ...outcomeOf(values, `value-${row.id}`, `error-${row.id}`) }));
    const given = typed.filter((row) => "value" in row);
    if (!given.length) throw new Refusal("Type a value first. Rows that you leave empty can wait.");
    let stored = 0;
    for (const batch_id of new Set(given.map((row) => row.batch_id))) {
      const column = (name) => given.filter((row) => row.batch_id === batch_id).map((row) => row[name]);
      const told = { batch_id, rows: column("row"), values: column("value"), errors: column("error") };
      stored += (await post(`${path}/tell`, told)).stored;
    }
    report(summary({ stored, skipped: given.length - stored }));
  }

  async function upload({ table: file, replace }) {
    if (!file.name) throw new Refusal("Choose a file.", { field: "table" });
    const counts = await post(`${path}/tell`, file, { replace: Boolean(replace) }).catch((error) => {
      throw Object.assign(error, { field: "table" });
    });
    // A browser will not read a chosen file again once it has changed.
    uploading.reset();
    report(summary(counts));
  }

  async function refresh(job, space) {
    // A batch that expires is with a program, unless it was taken here.
    const isOurs = (batch) => batch.state === "out" && (!batch.expires_at || batch.evaluator === EVALUATOR);
    const batches = job.batches.out ? (await get(`${path}/batches`)).items.filter(isOurs) : [];
    const open = batches.flatMap(({ batch_id, rows, x, assignments }) =>
      rows.map((row) => ({ id: `${batch_id}-${row}`, batch_id, row, x: x[row], assignment: assignments?.[row] })),
    );
    rows = open.slice(0, MOST_ROWS).map((row) => ({ ...row, point: pointOf(row, space) }));
    const entry = (name, title) => (row) =>
      input(`${name}-${row.id}`, {
        class: name === "error" && "reason",
        "aria-label": `${title} of batch ${batchNumber(row)}, row ${row.row}`,
      });
    const columns = [
      // As in the download. People label their samples with these, so they must not shift when others get values.
      ["Batch", batchNumber, "muted"],
      ["Row", ({ row }) => row, "muted"],
      ...pointColumns(space),
      ["Value", entry("value", "Value"), "pinned"],
      ["Or why it failed", entry("error", "Failure")],
    ];
    update(sheet, table(columns, rows, "dense sheet"));
    update(more, open.length > rows.length && `The download has ${number(open.length - rows.length)} more.`);
    [element.hidden, taking.hidden, typing.hidden] = [false, !isActive(job), !rows.length];
  }

  return { element, refresh };
}

function summary(counts) {
  const others = Object.entries(COUNTS).filter(([name]) => counts[name]);
  const parts = others.map(([name, words]) => `; ${number(counts[name])} ${words}`);
  return `${plural(counts.stored, "value")} stored${parts.join("")}.`;
}
