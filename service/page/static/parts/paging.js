// One page of a list that the API gives by cursor. The cursor and the filters live in the address.

import { get, withQuery } from "../api.js";
import { h } from "../dom.js";
import { smallButton } from "./pieces.js";

/** `changed` is called when another page or filter is wanted. `fixed` is a filter that the address does not show. */
export function paging({ path, query, size, fixed, changed }) {
  let { cursor, ...filters } = query;
  // Cursors only lead on, so the way back is remembered. The browser keeps it over a visit to an item.
  let earlier = history.state?.earlier ?? [];

  function turn(to, before) {
    [cursor, earlier] = [to, before];
    history.replaceState({ earlier }, "", withQuery(location.hash.split("?")[0] || "#/jobs", { ...filters, cursor }));
    changed();
  }

  return {
    load: () => get(path, { ...filters, ...fixed, cursor, limit: size, brief: true }),
    isNarrowed: () => Boolean(cursor) || Object.values(filters).some(Boolean),
    filter(more) {
      filters = { ...filters, ...more };
      turn(undefined, []);
    },
    buttons({ next }) {
      if (!cursor && !next) return null;
      return h(
        "nav.row",
        { "aria-label": "Pages" },
        smallButton("Newer", () => turn(earlier.at(-1), earlier.slice(0, -1)), Boolean(cursor)),
        smallButton("Older", () => next !== cursor && turn(next, [...earlier, cursor]), Boolean(next)),
      );
    },
  };
}
