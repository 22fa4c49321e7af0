// Small pieces that several views are made of.

import { h } from "../dom.js";
import { ago, moment, number } from "../format.js";

export const time = (at) => h("time", { datetime: at, title: moment(at) }, ago(at));
export const nothing = (...text) => h("p.nothing", text);
export const notice = (tone, title, ...text) => h(`div.notice.${tone}`, h("strong", title), text);
export const card = (title, tools, ...content) =>
  h("section.card", h("div.row.spread", h("h2", title), tools), content);

/** A button that keeps the keyboard's focus when it is switched off, which a disabled one would lose. */
export function smallButton(label, onclick, enabled = true) {
  return h(
    "button.button.small",
    { type: "button", "aria-disabled": !enabled && "true", onclick: enabled ? onclick : null },
    label,
  );
}

/** The buttons that turn a list of `total` things, `room` at a time, if it needs any. */
export function pager(things, { start, room, total, turnTo }) {
  if (total <= room && !start) return null;
  const end = Math.min(start + room, total);
  return h(
    "nav.row",
    { "aria-label": `Pages of ${things}` },
    smallButton("Previous", () => turnTo(Math.max(0, start - room)), start > 0),
    smallButton("Next", () => turnTo(end), end < total),
    h("small", `${number(start + 1)}–${number(end)} of ${number(total)}`),
  );
}

/** Large figures, from [label, value, ...what stands beneath]. */
export function figures(...entries) {
  const figure = ([label, value, ...beneath]) => h("div", h("dt", label), h("dd", h("strong", value), beneath));
  return h("dl.figures", entries.map(figure));
}

/** A list of [label, value], without those that have no value. */
export function facts(...entries) {
  const known = entries.filter(([, value]) => value || value === 0);
  return h(
    "dl.facts",
    known.map(([label, value]) => [h("dt", label), h("dd", value)]),
  );
}

/** A table of items. A column is [heading, the cell of an item and its index, class names, how it is sorted]. */
export function table(columns, items, kind = "") {
  const shown = columns.filter(Boolean);
  const heading = ([title, , classes, order]) => h("th", { scope: "col", class: classes, "aria-sort": order }, title);
  const row = (item, index) =>
    h(
      "tr",
      { "data-key": item.id },
      shown.map(([title, cell, classes]) =>
        h("td", { class: classes, "data-heading": title.textContent ?? title }, cell(item, index)),
      ),
    );
  return h("table", { class: `table ${kind}` }, h("thead", h("tr", shown.map(heading))), h("tbody", items.map(row)));
}
