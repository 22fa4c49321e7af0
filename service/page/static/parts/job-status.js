// How a job's state and progress are told, alone and in a table.

import { h } from "../dom.js";
import { capitalized, count, duration, jobName, number, plural, problemSummary } from "../format.js";
import { table, time } from "./pieces.js";

export const STATUSES = ["queued", "running", "paused", "succeeded", "failed", "cancelled"];

const STOP_REASONS = {
  time_limit: "Time limit reached",
  max_evaluations: "Evaluation limit reached",
  target: "Target reached",
  converged: "Converged",
  optimal: "Proved optimal",
};

export const isActive = (job) => job.status === "queued" || job.status === "running";
export const statusBadge = (job) => h(`span.status.${job.status}`, capitalized(job.status));
export const stopReason = (job) => job.status === "succeeded" && (STOP_REASONS[job.stop_reason] ?? job.stop_reason);
export const jobLink = (job) => h("a", { href: `#/jobs/${job.id}` }, jobName(job));

/** What a job on a remote objective waits for. */
export function activity(job) {
  if (job.batches?.out) return `${plural(job.batches.out, "batch", "es")} out`;
  return job.type === "external" && isActive(job) && job.batches.waiting > 0 && "Waiting for an evaluator";
}

export function progressBar(share, label) {
  return h("progress", { value: Math.min(share, 1).toFixed(3), "aria-label": label });
}

/** How the job ended, or a bar towards whichever limit is nearer. */
function progress(job) {
  const ofTime = job.time_limit ? job.seconds / job.time_limit : 0;
  const ofEvaluations = job.max_evaluations ? job.evaluations / job.max_evaluations : 0;
  if (job.status === "succeeded") return [stopReason(job), h("small", `after ${duration(job.seconds)}`)];
  if (job.status === "failed") return h("small.excerpt", { title: job.error }, capitalized(job.error));
  if (!job.time_limit && !job.max_evaluations) return [duration(job.seconds), h("small", "no limit")];
  const spent =
    job.time_limit && ofTime >= ofEvaluations
      ? `${duration(job.seconds)} of ${duration(job.time_limit)}`
      : `${count(job.evaluations)} of ${count(job.max_evaluations)} evaluations`;
  return [
    progressBar(Math.max(ofTime, ofEvaluations), "Budget used"),
    h("small", spent),
    activity(job) && h("small", activity(job)),
  ];
}

export function jobTable(jobs, { withProblem }) {
  const about = (job) => (withProblem ? `${job.algorithm} · ${problemSummary(job)}` : job.algorithm);
  return table(
    [
      ["Job", (job) => [jobLink(job), h("small", about(job))], "name"],
      ["Status", statusBadge],
      ["Progress", progress],
      ["Best value", (job) => number(job.best?.value), "number"],
      ["Evaluations", (job) => count(job.evaluations), "number widest-only"],
      ["Created", (job) => time(job.created_at), "number muted widest-only"],
    ],
    jobs,
    "jobs",
  );
}
