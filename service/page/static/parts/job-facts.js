// The parts of a job's view that are only text.

import { h } from "../dom.js";
import * as format from "../format.js";
import { isActive, progressBar } from "./job-status.js";
import { card, facts, figures, notice, table, time } from "./pieces.js";

const { NONE, capitalized, count, duration, number } = format;

export function headline(job) {
  const budget = (used, limit, write, label) =>
    limit ? [h("small", `of ${write(limit)}`), progressBar(used / limit, label)] : h("small", "no limit");
  const goal = [format.sense(job.sense), job.target != null && `target ${number(job.target)}`]
    .filter(Boolean)
    .join(", ");
  const rate = job.seconds > 0 && job.evaluations > 0 ? format.compact(job.evaluations / job.seconds) : NONE;
  return figures(
    ["Best value", number(job.best?.value), h("small", goal)],
    ["Running time", duration(job.seconds), budget(job.seconds, job.time_limit, duration, "Time used")],
    ["Evaluations", count(job.evaluations), budget(job.evaluations, job.max_evaluations, count, "Evaluations used")],
    job.bound == null
      ? ["Speed", rate, h("small", "evaluations a second")]
      : ["Bound", number(job.bound), h("small", "no point can beat it")],
  );
}

/** What the reader should know before anything else, if there is such a thing. */
export function advice(job) {
  if (job.status === "failed") return notice("bad", "The job failed", capitalized(job.error));
  if (job.best || !isActive(job)) return null;
  if (job.type === "external") {
    return notice(
      "info",
      "Waiting for an evaluator",
      "Start one with ",
      h("code", `bitpeak objective MODULE:FUNCTION --job ${job.id}`),
    );
  }
  if (job.type === "callback" && job.callback?.last_error)
    return notice("warning", "The callback is failing", "It is being tried again. The error is below.");
  if (job.status === "queued" && !job.started_at)
    return notice("info", "Waiting for a worker", "The job starts as soon as one is free.");
  return notice(
    "info",
    "Waiting for the first values",
    "After an installation, an algorithm's first run also compiles it, which takes a moment.",
  );
}

export function callbackCard({ callback }, problem) {
  if (problem.type !== "callback") return null;
  const lastError =
    callback.last_error &&
    notice("warning", ["Last error, ", time(callback.last_error_at)], capitalized(callback.last_error));
  return card(
    "Callback",
    h("code.muted", problem.url),
    figures(
      ["Latency", duration(callback.latency_seconds), h("small", "of the last answer")],
      ["Batches", number(callback.batches), h("small", "answered")],
      ["Retries", number(callback.retries), h("small", "after an error")],
    ),
    lastError,
  );
}

export function settingsCard(job, problem, tools) {
  const params = Object.entries(job.params).map(([name, value]) => `${name}=${value}`);
  return card(
    "Details",
    tools,
    facts(
      ["Id", h("code", job.id)],
      [
        "File read as",
        problem.format &&
          `${problem.format}, ${format.plural(problem.entries, "coefficient")}, offset ${number(problem.offset)}`,
      ],
      ["Algorithm", job.algorithm],
      ["Parameters", params.length > 0 && h("code", params.join(" "))],
      ["Seed", h("code", String(job.seed))],
      ["Batch size", job.batch_size],
      ["Threads", job.threads],
      ["Created", format.moment(job.created_at)],
      ["Started", job.started_at && format.moment(job.started_at)],
      ["Ended", job.finished_at && format.moment(job.finished_at)],
    ),
  );
}

export function checkpointsCard(checkpoints) {
  const columns = [
    ["Saved", (checkpoint) => time(checkpoint.created_at)],
    ["After", (checkpoint) => duration(checkpoint.seconds), "number"],
    ["Evaluations", (checkpoint) => count(checkpoint.evaluations), "number"],
    ["Best value", (checkpoint) => number(checkpoint.value), "number"],
    ["Size", (checkpoint) => format.bytes(checkpoint.bytes), "number wide-only"],
  ];
  const about = checkpoints.length
    ? "After a pause or a crash, the job goes on from the newest."
    : "None has been saved yet.";
  return card("Checkpoints", null, checkpoints.length > 0 && table(columns, checkpoints), h("small", about));
}
