// The parts of a job's view that are only text.

import { h } from "../dom.js";
import * as format from "../format.js";
import { progressBar, stopReason } from "./job-status.js";
import { card, facts, figures, notice, table, time } from "./pieces.js";

const { NONE, count, duration, number } = format;
const CHECKPOINTS_SHOWN = 8;

export function headline(job) {
  const budget = (used, limit, write, label) => (limit ? [progressBar(used / limit, label), h("small", `of ${write(limit)}`)] : h("small", "no limit"));
  const goal = [format.sense(job.sense), job.target != null && `target ${number(job.target)}`].filter(Boolean).join(", ");
  const rate = job.seconds > 0 && job.evaluations > 0 ? format.compact(job.evaluations / job.seconds) : NONE;
  return figures(
    ["Best value", number(job.best?.value), h("small", goal)],
    job.bound != null && ["Bound", number(job.bound), h("small", "no point can beat it")],
    ["Running time", duration(job.seconds), budget(job.seconds, job.time_limit, duration, "Time used")],
    ["Evaluations", count(job.evaluations), budget(job.evaluations, job.max_evaluations, count, "Evaluations used")],
    ["Speed", rate, h("small", "evaluations a second")],
  );
}

/** What the reader should know before anything else, if there is such a thing. */
export function alert(job) {
  if (job.status === "failed") return notice("bad", "The job failed", job.error);
  if (job.best || !["queued", "running"].includes(job.status)) return null;
  if (job.type === "external") {
    return notice("info", "Waiting for an evaluator", "Start one with ", h("code", `bitpeak objective MODULE:FUNCTION --job ${job.id}`));
  }
  if (job.type === "callback" && job.callback?.last_error) return notice("warning", "The callback is failing", "It is being tried again. The error is below.");
  if (job.status === "queued" && !job.started_at) return notice("info", "Waiting for a worker", "The job starts as soon as one is free.");
  return notice("info", "Waiting for the first values", "The first run after an installation also compiles its code, which is not charged to the job.");
}

export function callbackCard({ callback }, problem) {
  if (!callback) return null;
  const lastError = callback.last_error && notice("warning", ["Last error, ", time(callback.last_error_at)], callback.last_error);
  return card(
    "Callback",
    h("code.muted", problem.url),
    figures(["Mean latency", duration(callback.latency_seconds)], ["Batches", number(callback.batches)], ["Retries", number(callback.retries)]),
    lastError,
  );
}

export function settingsCard(job, tools) {
  const params = Object.entries(job.params).map(([name, value]) => `${name}=${value}`);
  return card(
    "Details",
    tools,
    facts(
      ["Id", h("code", job.id)],
      ["Algorithm", job.algorithm],
      ["Parameters", params.length > 0 && h("code", params.join(" "))],
      ["Seed", h("code", String(job.seed))],
      ["Batch size", job.batch_size],
      ["Threads", job.threads],
      ["Created", format.moment(job.created_at)],
      ["Started", job.started_at && format.moment(job.started_at)],
      ["Ended", job.finished_at && format.moment(job.finished_at)],
      ["Outcome", stopReason(job)],
    ),
  );
}

export function checkpointsCard(checkpoints) {
  const columns = [
    ["Saved", (checkpoint) => time(checkpoint.created_at)],
    ["Running time", (checkpoint) => duration(checkpoint.seconds), "number"],
    ["Evaluations", (checkpoint) => count(checkpoint.evaluations), "number"],
    ["Size", (checkpoint) => format.bytes(checkpoint.bytes), "number"],
  ];
  const about = checkpoints.length ? "After a pause or a crash, the job goes on from the newest." : "None has been saved yet.";
  return card("Checkpoints", null, checkpoints.length > 0 && table(columns, checkpoints.slice(0, CHECKPOINTS_SHOWN)), h("small", about));
}
