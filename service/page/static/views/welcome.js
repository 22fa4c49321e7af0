// What a service without jobs shows.

import { SERVICE_URL, post } from "../api.js";
import { h } from "../dom.js";
import { example } from "../forms/examples.js";
import { form } from "../forms/fields.js";
import { card } from "../parts/pieces.js";

async function runExample() {
  const request = { name: "Example with 250 variables", problem: example("cauchy", 250, 1), algorithm: "smc" };
  location.hash = `#/jobs/${(await post("jobs", request, { brief: true })).id}`;
}

export function welcome({ signedIn }) {
  const curl = [
    `curl ${SERVICE_URL}/v1/jobs`,
    signedIn && `-H "Authorization: Bearer $BITPEAK_API_KEY"`,
    `-H 'Content-Type: application/json'`,
    `-d '{"time_limit": 1, "problem": {"type": "qubo",\n       "sense": "max", "matrix": [[1, 2], [2, -3]]}}'`,
  ];
  const python = [
    "import bitpeak",
    'problem = bitpeak.Qubo([[1, 2], [2, -3]], sense="max")',
    `client = bitpeak.Client("${SERVICE_URL}"${signedIn ? ', api_key="…"' : ""})`,
    "print(client.submit(problem, time_limit=1).wait())",
  ];
  const own = h("a.button", { href: "#/new" }, "Submit your own problem");
  return h(
    "div.stack",
    h(
      "section.card.hero",
      h("img", { src: "static/logo.svg", alt: "", width: 48, height: 48 }),
      h("h1", "Run your first job"),
      h(
        "p.muted",
        "Give bitpeak a matrix, the address of a function, or the options of an experiment. It searches for the best point, and you can watch, pause and resume it here.",
      ),
      form({ submit: runExample, label: "Run an example", otherButton: own }),
    ),
    h(
      "div.columns.cards",
      card("From a terminal", null, h("pre", { tabindex: 0 }, curl.filter(Boolean).join(" \\\n  "))),
      card("From Python", null, h("pre", { tabindex: 0 }, python.join("\n"))),
    ),
  );
}
