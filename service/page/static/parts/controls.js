// The buttons that steer a job.

import { post, request } from "../api.js";
import { h, update } from "../dom.js";
import { field, input, numeric } from "../forms/fields.js";
import { limitFields, limitsOf } from "../forms/limits.js";
import { capitalized, duration, number } from "../format.js";
import { ask } from "./dialog.js";
import { isActive } from "./job-status.js";
import { smallButton } from "./pieces.js";

/** `changed` is called after each action. */
export function controls({ changed }) {
  const buttons = h("div.row");
  const trouble = h("p.error", { role: "alert" });
  const element = h("div", buttons, trouble);

  async function act(job, action) {
    update(trouble);
    await post(`jobs/${job.id}/${action}`, {}, { brief: true }).catch((error) =>
      update(trouble, capitalized(error.message)),
    );
    changed();
  }

  function askToResume(job) {
    const submit = async (values) => {
      await post(`jobs/${job.id}/resume`, limitsOf(values), { brief: true });
      changed();
    };
    const text = "It goes on from its last checkpoint. Limits are totals, and count what it has used.";
    const hints = {
      time_limit: `${duration(job.seconds)} used`,
      max_evaluations: `${number(job.evaluations)} used`,
      target: job.best && `The best so far is ${number(job.best.value)}`,
    };
    ask({ title: "Resume the job", text, label: "Resume", submit }, limitFields(suggestedLimits(job), hints));
  }

  function askToDelete(job) {
    const submit = async () => {
      await request(`jobs/${job.id}`, { method: "DELETE" });
      location.replace("#/jobs");
    };
    const text = "Its history and checkpoints go with it, so it cannot be resumed. The problem stays.";
    ask({ title: "Delete the job?", text, label: "Delete", submit });
  }

  function show(job) {
    const button = (style, label, onclick) => h(`button.button${style}`, { type: "button", onclick }, label);
    update(
      buttons,
      isActive(job) && button("", "Pause", () => act(job, "pause")),
      !isActive(job) && job.stop_reason !== "optimal" && button("", "Resume…", () => askToResume(job)),
      isActive(job) || job.status === "paused"
        ? button(".danger", "Cancel", () => act(job, "cancel"))
        : button(".danger", "Delete…", () => askToDelete(job)),
    );
  }

  return { element, show };
}

/** The job's limits: doubled where it has used them up, and without a target that it has reached. */
function suggestedLimits({ time_limit, max_evaluations, target, seconds, evaluations, stop_reason }) {
  const raised = (limit, used) => limit && (used >= limit ? 2 * Math.max(limit, Math.floor(used)) : limit);
  return {
    time_limit: raised(time_limit, seconds),
    max_evaluations: raised(max_evaluations, evaluations),
    target: stop_reason === "target" ? null : target,
  };
}

/** The button that changes how a remote objective is reached. */
export function objectiveButton(problem, changed) {
  const submit = async ({ url, timeout, concurrency }) => {
    const changes = {
      url: url?.trim() || undefined,
      timeout: numeric(timeout) ?? null,
      concurrency: numeric(concurrency),
    };
    await post(`problems/${problem.id}`, changes, { brief: true }, "PATCH");
    changed();
  };
  const open = () =>
    ask(
      { title: "Evaluator settings", text: "All jobs on this problem follow.", label: "Change", submit },
      // The service shows an address without its query and password, so that one must not be sent back.
      problem.url && field("New URL", input("url", { type: "url", placeholder: problem.url })),
      field("Timeout (seconds)", input("timeout", { value: problem.timeout })),
      field("Batches at once", input("concurrency", { inputmode: "numeric", value: problem.concurrency })),
    );
  return smallButton("Evaluator settings…", open);
}
