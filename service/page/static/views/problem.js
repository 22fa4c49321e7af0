// One problem: its best-known solutions, and its jobs side by side.

import { collect, get } from "../api.js";
import { h, update } from "../dom.js";
import { jobName, number, plural, problemName, problemType, sense } from "../format.js";
import { curves } from "../parts/curves.js";
import { isActive, jobTable } from "../parts/job-status.js";
import { paging } from "../parts/paging.js";
import { card, figures, nothing, time } from "../parts/pieces.js";
import { spaceOf } from "../parts/points.js";
import { solutions } from "../parts/solutions.js";
import { BUSY, IDLE, poll } from "../poll.js";

// As many as the chart has colours.
const JOBS_AT_ONCE = 8;

export function problemView(context) {
  const { id, query, signal, fail, setTitle } = context;
  const path = `problems/${id}`;
  const pages = paging({
    path: "jobs",
    query,
    fixed: { problem_id: id },
    size: JOBS_AT_ONCE,
    changed: () => refresh(),
  });
  const summary = h("div.stack");
  const list = h("div");
  const chart = curves({ signal, height: 260 });
  const known = solutions({ title: "Best-known solutions", path, withJobs: true, fail });
  let names;
  let runs = [];
  let drawnFor;

  async function runOf(job, _, jobs) {
    const before = runs.find((run) => run.job.id === job.id && run.job.updated_at === job.updated_at);
    return {
      job,
      label: legend(job, jobs),
      history: before?.history ?? (await collect(`jobs/${job.id}/history`)).items,
    };
  }

  const refresh = poll(context, async () => {
    const [problem, page] = await Promise.all([get(path, { brief: true }), pages.load()]);
    setTitle(problemName(problem));
    update(summary, heading(problem), h("section.card", headline(problem)));
    const rows = page.items.length
      ? jobTable(page.items, { withProblem: false })
      : nothing("No job has run on this problem.");
    update(list, card("Jobs", pages.buttons(page), rows));
    const version = JSON.stringify([problem, page]);
    if (version !== drawnFor) {
      runs = await Promise.all(page.items.toReversed().map(runOf));
      chart.show(runs);
      names ??= await get(`${path}/variables`);
      await known.refresh({
        space: spaceOf(names, problem.size),
        jobs: new Map(page.items.map((job) => [job.id, job])),
      });
    }
    drawnFor = version;
    return page.items.some(isActive) ? BUSY : IDLE;
  });

  return h("div.stack", summary, chart.element, list, known.element);
}

/** A job's name, with as much more as tells it from the others. */
function legend(job, jobs) {
  const labels = [(each) => each.name?.trim(), (each) => each.algorithm];
  const telling = labels.find(
    (label) => label(job) && jobs.filter((other) => label(other) === label(job)).length === 1,
  );
  return telling ? telling(job) : `${job.algorithm}, ${jobName({ id: job.id })}`;
}

function heading(problem) {
  const about = h(
    "p.muted",
    h("code", problem.id),
    " · created ",
    time(problem.created_at),
    problem.url && [" · ", h("code", problem.url)],
  );
  return h(
    "div.row.spread",
    h("div.stack.tight.heading", h("h1", problemName(problem)), about),
    h("a.button", { href: `#/new?problem=${problem.id}` }, "Run another job"),
  );
}

function headline(problem) {
  return figures(
    ["Best known value", number(problem.best?.value), h("small", sense(problem.sense))],
    ["Type", problemType(problem.type), problem.format && h("small", `read as ${problem.format}`)],
    [
      "Bits",
      number(problem.size),
      problem.constraint_count > 0 && h("small", plural(problem.constraint_count, "constraint")),
    ],
    problem.entries == null
      ? ["Evaluations", number(problem.evaluations), h("small", "stored, over all jobs")]
      : ["Coefficients", number(problem.entries), h("small", `offset ${number(problem.offset)}`)],
  );
}
