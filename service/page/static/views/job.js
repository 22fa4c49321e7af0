// One job: how it is going, what it has found, and the buttons that steer it.

import { collect, get } from "../api.js";
import { h, update } from "../dom.js";
import { jobName, problemName, problemSummary } from "../format.js";
import { constraints } from "../parts/constraints.js";
import { controls, objectiveButton } from "../parts/controls.js";
import { curves } from "../parts/curves.js";
import { effects } from "../parts/effects.js";
import { evaluations } from "../parts/evaluations.js";
import {
  advice,
  callbackCard,
  checkpointsCard,
  headline,
  islandsCard,
  notesCard,
  settingsCard,
} from "../parts/job-facts.js";
import { activity, isActive, statusBadge, stopReason } from "../parts/job-status.js";
import { diagnostics, marginals } from "../parts/particles.js";
import { spaceOf } from "../parts/points.js";
import { solutions } from "../parts/solutions.js";
import { timeline } from "../parts/timeline.js";
import { worksheet } from "../parts/worksheet.js";
import { BUSY, IDLE, poll } from "../poll.js";

export function jobView(context) {
  const { id, signal, fail, setTitle } = context;
  const path = `jobs/${id}`;
  const heading = h("div.stack.tight.heading");
  const summary = h("div.stack");
  const footer = h("div.columns.cards");
  const notes = h("div");
  const buttons = controls({ changed });
  const sheet = worksheet({ id, fail, changed });
  const matters = effects({ id });
  const rows = evaluations({ id, fail, changed });
  const lanes = timeline();
  const rules = constraints({ id, fail });
  const best = curves({ signal, height: 210 });
  const steps = diagnostics({ signal });
  const shares = marginals({ signal });
  const top = solutions({ title: "Top solutions", path, fail });
  let problem;
  let names;
  let space;
  let run;
  let drawnFor;
  let changes = 0;

  function changed() {
    changes++;
    refresh();
  }

  function showState(job) {
    setTitle(jobName(job));
    const state = h(
      "span.row",
      { role: "status" },
      statusBadge(job),
      h("span.muted", stopReason(job) || activity(job)),
    );
    const link = h("a", { href: `#/problems/${problem.id}` }, problemName(problem));
    update(
      heading,
      h("div.row", h("h1", jobName(job)), state),
      h("p.muted", `${job.algorithm} on `, link, ` · ${problemSummary(job, space)}`),
    );
    update(summary, advice(job), h("section.card", headline(job)), callbackCard(job, problem), islandsCard(job));
    buttons.show(job);
  }

  async function showFindings(job) {
    names ??= await get(`problems/${problem.id}/variables`);
    space ??= spaceOf(names, job.size);
    const isRemote = Boolean(job.batches);
    const [history, particles, overview] = await Promise.all([
      collect(`${path}/history`),
      get(`${path}/marginals`),
      isRemote && get(`${path}/overview`),
      isRemote && rows.refresh({ space, size: job.size, sense: job.sense, noisy: !problem.cache }),
      job.type === "external" && sheet.refresh(job, space),
    ]);
    run = { label: "Best value", history: history.items, scatter: overview.scatter, noisy: !problem.cache };
    showState(job);
    best.show([{ ...run, job }]);
    update(notes, notesCard(history.items));
    lanes.show(overview.timeline);
    steps.show(history.items);
    shares.show(particles.marginals, names.variables);
    await Promise.all([top.refresh({ space }), rules.refresh(job, problem, space)]);
  }

  const refresh = poll(context, async () => {
    const seen = changes;
    const [job, checkpoints] = await Promise.all([get(path, { brief: true }), get(`${path}/checkpoints`)]);
    if (!problem || job.batches) problem = await get(`problems/${job.problem_id}`, { brief: true });
    showState(job);
    // The time that a job spends waiting is no news.
    const version = JSON.stringify({ ...job, seconds: null, seen });
    if (version !== drawnFor) await showFindings(job);
    else if (isActive(job)) best.show([{ ...run, job }]);
    drawnFor = version;
    if (job.batches) matters.refresh(version);
    const tools = job.batches && objectiveButton(problem, changed);
    update(footer, settingsCard(job, problem, tools), checkpointsCard(checkpoints.items));
    return isActive(job) ? BUSY : IDLE;
  });

  const parts = [matters, steps, shares, top, rules, rows, lanes].map((part) => part.element);
  const header = h("div.row.spread", heading, buttons.element);
  return h("div.stack", header, summary, sheet.element, best.element, notes, parts, footer);
}
