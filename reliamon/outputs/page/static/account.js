// Who is signed in, the reasons that they can give, and the requests that change something.

import { h } from "./dom.js";
import { Refusal, apiAddress, get } from "./route.js";

const KEEP_MS = 30000;
const PATIENCE_MS = 60000;
let session, loadedAt = -Infinity;
let listed = [];

export const mayCorrect = () => session?.role === "operator";
export const isAnonymous = () => !session?.user;
export const reasons = () => listed;
// A correction keeps the code of the reason that it gives.
export const reasonText = ({ kind, reason }) => (kind === "reason" && listed.find(({ code }) => code === reason)?.text) || reason;

// Gives the reply's status and its JSON.
export async function send(method, path, body) {
  const reply = await fetch(apiAddress(path), {
    method,
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  const answer = await reply.json();
  if (!reply.ok) throw new Refusal(reply.status, answer.error);
  return [reply.status, answer];
}

export function explain(error) {
  if (!(error instanceof Refusal)) return "No answer from reliamon. Try again: nothing is stored twice.";
  if (error.status === 401) return "You have been signed out. Reload the page to sign in again.";
  return `${error.message[0].toUpperCase()}${error.message.slice(1)}${/[.?]$/.test(error.message) ? "" : "."}`;
}

async function signOut({ target }) {
  try {
    await send("DELETE", "session");
    location.reload();
  } catch {
    target.textContent = "Still signed in. Try again";
  }
}

export async function loadSession() {
  if (performance.now() - loadedAt < KEEP_MS) return;
  const before = JSON.stringify(session);
  [session, { reasons: listed }] = await Promise.all([get("session"), get("reasons")]);
  loadedAt = performance.now();
  if (JSON.stringify(session) === before || !session.user) return;
  const button = h("button.act", { type: "button" }, "Sign out");
  button.addEventListener("click", signOut);
  const who = h("span.note", h("bdi", session.user), ` · ${session.role}`);
  document.querySelector("#account").replaceChildren(who, ...(session.signed_in ? [button] : []));
}
