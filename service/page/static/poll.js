// Keeping a view current. Polling, unlike a stream, can carry the API key and holds no thread of the service.

import { Refusal } from "./api.js";
import { update } from "./dom.js";

export const BUSY = 1000;
export const IDLE = 4000;

/**
 * Runs `refresh` until the view is left, never twice at once, and not while the tab is hidden. `refresh` answers
 * with the milliseconds to wait. Returns a function that asks for a run now.
 */
export function poll({ signal, fail }, refresh) {
  let wake;
  const hurry = () => wake();
  document.addEventListener("visibilitychange", hurry, { signal });

  async function attempt() {
    try {
      const pause = await refresh();
      showTrouble("");
      return pause;
    } catch (error) {
      if (!(error instanceof Refusal)) reportError(error);
      if (error.status < 500 && error.status !== 429) fail(error);
      else if (!signal.aborted) showTrouble(`${error.message} Trying again…`);
      return 2 * BUSY;
    }
  }

  (async () => {
    do {
      const woken = new Promise((resolve) => (wake = resolve));
      const began = performance.now();
      const pause = document.hidden ? IDLE : await attempt();
      // Slow answers are asked for less often, so that watching never takes much of the service's time.
      const rest = Math.max(pause, 3 * (performance.now() - began));
      await Promise.race([woken, new Promise((resolve) => setTimeout(resolve, rest))]);
    } while (!signal.aborted);
  })();
  return hurry;
}

function showTrouble(trouble) {
  update(document.getElementById("connection"), trouble);
}
