// Requests to the service, and the API key that goes with them.

const KEY = "bitpeak.key";

export const SERVICE_URL = new URL(".", location).href.slice(0, -1);

export const apiKey = {
  get: () => sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY),
  keep: (key, { remember }) => (remember ? localStorage : sessionStorage).setItem(KEY, key),
  forget: () => [sessionStorage, localStorage].forEach((storage) => storage.removeItem(KEY)),
};

/** A refusal, by the service or by a form's own checks. `field` names the input at fault, where that is known. */
export class Refusal extends Error {
  constructor(message, { status, field } = {}) {
    super(message);
    this.status = status;
    this.field = field;
  }
}

/** Adds the parameters that have a value to a path. */
export function withQuery(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

export async function request(path, { query, headers, key = apiKey.get(), ...options } = {}) {
  const authorization = key ? { Authorization: `Bearer ${key}` } : {};
  const url = withQuery(`v1/${path}`, query);
  const response = await fetch(url, { ...options, headers: { ...headers, ...authorization } }).catch(() => {
    throw new Refusal("The service cannot be reached.");
  });
  if (response.ok) return response;
  const { detail, field } = await response.json().catch(() => ({}));
  throw new Refusal(detail ?? `The service answered ${response.status}.`, { status: response.status, field });
}

export async function get(path, query) {
  return parse(await request(path, { query }));
}

/** Sends a file as it is, and anything else as JSON. */
export async function post(path, content = {}, query = {}, method = "POST") {
  const raw = content instanceof Blob;
  const headers = { "Content-Type": raw ? "application/octet-stream" : "application/json" };
  return parse(await request(path, { method, query, headers, body: raw ? content : JSON.stringify(content) }));
}

/** The first `most` items of a list, however many pages they take, and the cursor of the rest. */
export async function collect(path, { most = Infinity, ...query } = {}) {
  const items = [];
  let next;
  do {
    const page = await get(path, { ...query, cursor: next, limit: most < Infinity ? most - items.length : null });
    items.push(...page.items);
    next = page.next;
  } while (next && items.length < most);
  return { items, next };
}

async function parse(response) {
  // A seed has 64 bits, and would come out of a double as another seed.
  const text = await response.text();
  return text && JSON.parse(text.replace(/([{,]"seed":)(\d{16,})/g, '$1"$2"'));
}
