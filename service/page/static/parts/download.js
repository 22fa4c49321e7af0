// Saving a file that was made here, or fetched with the API key, which a plain link could not carry.

import { request } from "../api.js";
import { h } from "../dom.js";

export function download(name, blob) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export async function save(name, path, query) {
  download(name, await (await request(path, { query })).blob());
}
