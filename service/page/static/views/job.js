// One job: how it is going, what it has found, and the buttons that steer it.

import { collect, get, request } from "../api.js";
import { h, update } from "../dom.js";
import { jobName, problemName, problemSummary } from "../format.js";
import { controls } from "../parts/controls.js";
import { curves } from "../parts/curves.js";
import { download } from "../parts/download.js";
import { advice, callbackCard, checkpointsCard, headline, settingsCard } from "../parts/job-facts.js";
import { isActive, statusBadge, stopReason } from "../parts/job-status.js";
import { diagnostics, marginals } from "../parts/particles.js";
import { smallButton } from "../parts/pieces.js";
import { solutions } from "../parts/solutions.js";
import { BUSY, IDLE, poll } from "../poll.js";

export function jobView(context) {
  const { id, signal, fail, setTitle } = context;
  const path = `jobs/${id}`;
  const heading = h("div.stack.tight.heading");
  const summary = h("div.stack");
  const footer = h("div.columns.cards");
  const buttons = controls({ changed: () => refresh() });
  const best = curves({ signal, height: 210 });
  const steps = diagnostics({ signal });
  const shares = marginals({ signal });
  const top = solutions({ title: "Top solutions", path, fail });
  let problem;
  let names;
  let drawnFor;

  function showState(job) {
    setTitle(jobName(job));
    const state = h(
      "span.row",
      { role: "status" },
      statusBadge(job),
      stopReason(job) && h("span.muted", stopReason(job)),
    );
    const link = h("a", { href: `#/problems/${problem.id}` }, problemName(problem));
    update(
      heading,
      h("div.row", h("h1", jobName(job)), state),
      h("p.muted", `${job.algorithm} on `, link, ` · ${problemSummary(job)}`),
    );
    update(summary, advice(job), h("section.card", headline(job)), callbackCard(job, problem));
    buttons.show(job);
  }

  async function showFindings(job) {
    const [history, particles] = await Promise.all([collect(`${path}/history`), get(`${path}/marginals`)]);
    best.show([{ label: "Best value", job, history: history.items }]);
    steps.show(history.items);
    names ??= await get(`problems/${problem.id}/variables`);
    shares.show(particles.marginals, names.variables);
    await top.refresh({ size: job.size, names: names.variables });
  }

  const refresh = poll(context, async () => {
    const [job, checkpoints] = await Promise.all([get(path, { brief: true }), get(`${path}/checkpoints`)]);
    problem ??= await get(`problems/${job.problem_id}`, { brief: true });
    showState(job);
    const version = JSON.stringify(job);
    if (version !== drawnFor) await showFindings(job);
    drawnFor = version;
    update(footer, settingsCard(job, problem, exportButton(job, fail)), checkpointsCard(checkpoints.items));
    return isActive(job) ? BUSY : IDLE;
  });

  const parts = [best, steps, shares, top].map((part) => part.element);
  return h("div.stack", h("div.row.spread", heading, buttons.element), summary, parts, footer);
}

/** Only a remote objective's evaluations are kept. */
function exportButton({ id, type, evaluations }, fail) {
  const save = async () => {
    const response = await request(`jobs/${id}/evaluations`, { query: { format: "csv" } });
    download(`job-${id}-evaluations.csv`, await response.blob());
  };
  return (
    ["callback", "external"].includes(type) &&
    evaluations > 0 &&
    smallButton("Download evaluations", () => save().catch(fail))
  );
}
