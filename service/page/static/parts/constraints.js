// A job's constraints: the room that each leaves at the best point, or what the closest point breaks.

import { get } from "../api.js";
import { h, update } from "../dom.js";
import { NONE, label, number, option, plural } from "../format.js";
import { card, facts, pager, table } from "./pieces.js";
import { pointOf } from "./points.js";
import { variables } from "./variables.js";

const ROWS = 10;
const MOST_TERMS = 8;

export function constraints({ id, fail }) {
  const list = h("div");
  const closest = h("div");
  const element = h("div.stack", { hidden: true }, closest, list);
  let query = { cursor: 0, limit: ROWS };
  let drawnFor;

  async function draw(problem, space) {
    const paths = [`jobs/${id}`, `problems/${problem.id}`];
    const [slacks, rules] = await Promise.all(paths.map((path) => get(`${path}/constraints`, query)));
    const columns = [
      ["Constraint", ({ name, position }) => name ?? `#${position}`, "name"],
      ["Rule", (rule) => h("code", written(rule, space)), "name"],
      ["Slack", (_, index) => slack(slacks.items[index]), "number"],
    ];
    const turnTo = (cursor) => {
      query = { ...query, cursor };
      draw(problem, space).catch(fail);
    };
    const place = slacks.at && h("small", `at the ${slacks.at} point`);
    const pages = pager("constraints", { start: query.cursor, room: ROWS, total: problem.constraint_count, turnTo });
    update(list, card("Constraints", place, h("div.scrolling", table(columns, rules.items, "dense")), pages));
    return slacks.at;
  }

  async function drawClosest(space) {
    const job = await get(`jobs/${id}`);
    const amounts = Object.entries(job.violations ?? {});
    if (!job.closest) return closest.replaceChildren();
    const verdict = job.proved ? "No point can keep them all." : "A longer search may find one that keeps them all.";
    const broken = h(
      "div.stack",
      h("p", `It breaks ${plural(amounts.length, "constraint")}. ${verdict}`),
      facts(...amounts.slice(0, ROWS).map(([name, amount]) => [name, `by ${number(amount)}`])),
    );
    const point = variables();
    closest.replaceChildren(card("Closest point", null, h("div.solutions", broken, point.element)));
    point.show({ point: pointOf(job.closest, space), space });
  }

  /** The service reads the whole problem for this, so it is asked only when the best point has changed. */
  async function refresh(job, problem, space) {
    const version = JSON.stringify([job.best, job.status, job.finished_at]);
    if (!problem.constraint_count || version === drawnFor) return;
    element.hidden = false;
    if ((await draw(problem, space)) === "closest") await drawClosest(space);
    else closest.replaceChildren();
    drawnFor = version;
  }

  return { element, refresh };
}

function slack(item) {
  if (item?.slack == null) return NONE;
  if (item.slack < 0) return h("span.status.failed", `Broken by ${number(-item.slack, 6)}`);
  return item.slack ? number(item.slack, 6) : h("span.status", "Tight");
}

function written({ terms, at_least: least, at_most: most }, space) {
  const name = (variable) =>
    space.hasOptions && Array.isArray(variable) && variable.length === 2
      ? `${label(variable[0])}[${option(variable[1])}]`
      : `${typeof variable === "number" ? "#" : ""}${label(variable)}`;
  const term = ([variable, weight]) =>
    `${weight < 0 ? "-" : "+"} ${Math.abs(weight) === 1 ? "" : `${Math.abs(weight)} `}${name(variable)}`;
  const rest = terms.length > MOST_TERMS ? [`+ ${number(terms.length - MOST_TERMS)} more`] : [];
  const sum = [...terms.slice(0, MOST_TERMS).map(term), ...rest].join(" ").replace(/^\+ /, "") || "0";
  if (least == null) return most == null ? sum : `${sum} ≤ ${most}`;
  if (most == null) return `${sum} ≥ ${least}`;
  return least === most ? `${sum} = ${most}` : `${least} ≤ ${sum} ≤ ${most}`;
}
