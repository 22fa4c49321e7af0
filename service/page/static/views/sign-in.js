// Asks for an API key, where the service wants one.

import { Refusal, apiKey, request } from "../api.js";
import { h } from "../dom.js";
import { checkbox, field, form, input } from "../forms/fields.js";
import { notice } from "../parts/pieces.js";

export function signInView({ refused, done, setTitle }) {
  setTitle("Sign in");
  const unknown = new Refusal("The service does not accept this key. It may be mistyped or revoked.", { field: "key" });

  async function submit({ key: typed, remember }) {
    const key = typed.trim();
    if (!key) throw new Refusal("Paste your key.", { field: "key" });
    if (!/^[!-~]+$/.test(key)) throw unknown;
    await request("jobs", { key, query: { limit: 1, brief: true } }).catch((error) => {
      throw error.status === 401 ? unknown : error;
    });
    apiKey.keep(key, { remember });
    done();
  }

  const hint = ["Whoever runs the service makes one with ", h("code", "bitpeak keys create NAME"), "."];
  return h(
    "div.card.narrow",
    h("h1", "Sign in"),
    refused && notice("warning", "You were signed out", "The service no longer accepts your key."),
    form(
      { submit, label: "Sign in" },
      field("API key", input("key", { type: "password", autocomplete: "current-password", autofocus: true }), hint),
      checkbox("remember", "Remember it on this device"),
    ),
  );
}
