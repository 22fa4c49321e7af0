// The best solutions of a job or a problem: their ranking, and the variables of the one that is chosen.

import { collect } from "../api.js";
import { h, update } from "../dom.js";
import { NONE, jobName, number } from "../format.js";
import { download } from "./download.js";
import { card, smallButton, table } from "./pieces.js";
import { csv, distance, json, ones, pointOf } from "./points.js";
import { variables } from "./variables.js";

const FIRST_SHOWN = 10;
const MOST_SOLUTIONS = 1000;

/** `path` is that of the job or the problem. `withJobs` adds the job that found each solution. */
export function solutions({ title, path, withJobs, fail }) {
  const ranking = h("div.stack");
  const detail = variables();
  const saving = h(
    "div.row",
    smallButton("Download CSV", () => save("csv", csv)),
    smallButton("Download JSON", () => save("json", json)),
  );
  const element = card(title, saving, h("div.solutions", ranking, detail.element));
  element.hidden = true;
  let problem;
  let page;
  let limit = FIRST_SHOWN;
  let chosen = 0;

  async function load(most) {
    const { items, next } = await collect(`${path}/solutions`, { packed: !problem.space.hasOptions, most });
    return { next, items: items.map((item) => ({ ...item, point: pointOf(item, problem.space) })) };
  }

  function save(ending, write) {
    const name = `${path.replace("s/", "-")}-solutions.${ending}`;
    load(Infinity).then(({ items }) => download(name, write(items, problem.space)), fail);
  }

  function showMore() {
    limit = Math.min(MOST_SOLUTIONS, 2 * limit);
    refresh(problem).catch(fail);
  }

  function choice({ value }, index) {
    const onchange = () => {
      chosen = index;
      draw();
    };
    const radio = h("input", { type: "radio", name: "solution", checked: index === chosen, onchange });
    return h("label.check", radio, h("span.rank", index + 1), " ", number(value));
  }

  function draw() {
    const best = page.items[0].point;
    const finder = ({ job_id: id }) =>
      id ? h("a", { href: `#/jobs/${id}` }, jobName(problem.jobs?.get(id) ?? { id })) : NONE;
    const columns = [
      ["Rank and value", choice],
      !problem.space.hasOptions && ["Ones", ({ point }) => number(ones(point)), "number wide-only"],
      ["Changes from best", ({ point }) => number(distance(point, best)), "number"],
      withJobs && ["Found by", finder, "name"],
    ];
    update(
      ranking,
      table(columns, page.items),
      page.next && limit < MOST_SOLUTIONS && h("div", smallButton("Show more", showMore)),
    );
    detail.show({ point: page.items[chosen].point, best, space: problem.space });
  }

  /** `about` has the problem's `space`, and optionally its `jobs` by id. */
  async function refresh(about) {
    problem = about;
    page = await load(limit);
    element.hidden = !page.items.length;
    if (chosen >= page.items.length) chosen = 0;
    if (page.items.length) draw();
  }

  return { element, refresh };
}
