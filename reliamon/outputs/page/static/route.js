// The address after `#` holds the whole view, so that any view can be linked to. This also asks the API.

const PATIENCE_MS = 400;
const RENEW_MS = 10000;
const SLOW_MS = 160000; // the daemon gives up on a long window before that

export function route(hash = location.hash) {
  const [, view = "", name = "", query = ""] = hash.match(/^#\/([^/?]*)\/?([^?]*)\??(.*)$/) ?? [];
  let decoded = name;
  try {
    decoded = decodeURIComponent(name);
  } catch {
    // A bare % is taken as written.
  }
  return { view, name: decoded, query: Object.fromEntries(new URLSearchParams(query)) };
}

function search(query) {
  const text = new URLSearchParams(Object.entries(query).filter(([, value]) => value)).toString();
  return text && `?${text}`;
}

export const pick = (query, ...keys) => Object.fromEntries(keys.filter((key) => query[key]).map((key) => [key, query[key]]));

export const address = (view, name = "", query = {}) =>
  `#/${view}${name && `/${encodeURIComponent(name.toWellFormed?.() ?? name)}`}${search(query)}`;

// The present view with other parameters, on its first page unless they say otherwise.
export function varied(changes) {
  const { view, name, query } = route();
  return address(view, name, { ...query, offset: 0, ...changes });
}

// A detail's address keeps the window, and in `list` the list that led to it, with its order and filter.
export function detailAddress(kind, name) {
  const { view, name: shown, query: { window, list, ...rest } } = route();
  return address(`${kind}s`, name, { window, list: shown ? list : view && search(rest) && view + search(rest) });
}

// A list in the present window. If it led here, it is as it was left.
export function listAddress(view) {
  const { window, list } = route().query;
  const left = route(`#/${list}`);
  return address(view, "", { ...(left.view === view && left.query), window });
}

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

// fetch refuses an address that holds a login, which the page's own may.
export const apiAddress = (path, query = {}) => new URL(`api/v1/${path}${search(query)}`, location.origin + location.pathname).href;

export async function get(path, query = {}) {
  const signal = AbortSignal.timeout(path === "status" ? 10000 : SLOW_MS);
  const reply = await fetch(apiAddress(path, query), { signal, headers: { "X-Requested-With": "fetch" } });
  if (reply.ok) return reply.json();
  const { error } = await reply.json().catch(() => ({}));
  throw error ? new Refusal(reply.status, error) : new Error(reply.statusText);
}

const asked = new Map();
addEventListener("corrected", () => asked.clear());

// For an answer that may be slow, and must not hold up the rest of a view. It gives {answer}, {error}, or
// nothing yet. The page is drawn again when the answer comes, and the answer is renewed while it is shown.
export async function later(path, query = {}, renewMs = RENEW_MS) {
  const [key, now] = [apiAddress(path, query), performance.now()];
  for (const [other, { used }] of asked) if (now - used > 2 * RENEW_MS) asked.delete(other);
  const entry = asked.get(key) ?? { due: 0 };
  asked.set(key, Object.assign(entry, { used: now }));
  if (now >= entry.due) {
    entry.due = Infinity;
    entry.request = get(path, query).then((answer) => ({ answer }), (error) => ({ error })).then((result) => {
      Object.assign(entry, { result, due: performance.now() + renewMs });
      if (entry.missed) dispatchEvent(new Event("answered"));
      entry.missed = false;
    });
  }
  if (!entry.result) await Promise.race([entry.request, new Promise((wake) => setTimeout(wake, PATIENCE_MS))]);
  entry.missed = !entry.result;
  return entry.result ?? {};
}
