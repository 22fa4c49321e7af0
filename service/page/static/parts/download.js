// Saving a file that was made here, or fetched with the API key, which a plain link could not carry.

import { h } from "../dom.js";

export function download(name, blob) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
