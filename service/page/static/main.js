// Shows the view that the address names, as in #/jobs/ID or #/jobs?status=failed.

import { apiKey } from "./api.js";
import { h } from "./dom.js";
import { capitalized } from "./format.js";
import { jobView } from "./views/job.js";
import { jobsView } from "./views/jobs.js";
import { problemView } from "./views/problem.js";
import { problemsView } from "./views/problems.js";
import { signInView } from "./views/sign-in.js";
import { submitView } from "./views/submit.js";

const ROUTES = [
  [/^\/?(?:jobs)?$/, jobsView],
  [/^\/jobs\/([\w-]+)$/, jobView],
  [/^\/problems$/, problemsView],
  [/^\/problems\/([\w-]+)$/, problemView],
  [/^\/new$/, submitView],
];

const main = document.querySelector("main");
const signOut = document.getElementById("sign-out");
let current;

/** A view takes its context and returns its element. Its `signal` aborts when another view takes its place. */
function show(view, context = {}) {
  const first = !current;
  current?.abort();
  current = new AbortController();
  const { signal } = current;
  const fail = (error) => signal.aborted || showFailure(error);
  const setTitle = (title) => signal.aborted || (document.title = `${title} · bitpeak`);
  signOut.hidden = !apiKey.get();
  main.replaceChildren(view({ ...context, signal, fail, setTitle }));
  scrollTo(0, 0);
  if (!first) (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
}

function showFailure(error) {
  if (error.status !== 401) return show(failureView, { error });
  const refused = Boolean(apiKey.get());
  apiKey.forget();
  show(signInView, { refused, done: route });
}

function failureView({ error, setTitle }) {
  const [title, text] =
    error.status === 404
      ? ["Not found", "There is nothing at this address. It may have been deleted, or belong to another key."]
      : ["This cannot be shown", capitalized(error.message)];
  setTitle(title);
  return h("div.card.narrow", h("h1", title), h("p.muted", text), h("a", { href: "#/jobs" }, "See all jobs"));
}

function route() {
  const [path, search] = location.hash.slice(1).split("?");
  for (const link of document.querySelectorAll(".top nav a[href^='#']")) {
    link.ariaCurrent = `#${path || "/jobs"}`.startsWith(link.hash) ? "page" : null;
  }
  const [pattern, view] = ROUTES.find(([candidate]) => candidate.test(path)) ?? [];
  if (view) show(view, { id: path.match(pattern)[1], query: Object.fromEntries(new URLSearchParams(search)) });
  else showFailure({ status: 404 });
}

document.getElementById("skip").onclick = () => main.focus();
signOut.onclick = () => {
  apiKey.forget();
  route();
};
addEventListener("hashchange", route);
route();
