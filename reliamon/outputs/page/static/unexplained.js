// The stops that lack a reason, each with a button for every reason. One tap saves it.

import { explain, isAnonymous, mayCorrect, reasonText, reasons } from "./account.js";
import { h } from "./dom.js";
import * as f from "./format.js";
import { askToCorrect } from "./forms.js";
import { badge, card, link, note, pending, title } from "./parts.js";
import { loadChoices, picker, question } from "./question.js";
import { get } from "./route.js";
import { save, tell } from "./saving.js";

const MOST_STOPS = 100;
const MOST_BUTTONS = 8;
// A stop keeps its row once it is explained, so that no other stop moves under a finger.
const explained = new Map();
let rows = new Map();
let shownFor;

const keyOf = (component, from) => JSON.stringify([component, from]);
const asSubject = ({ component, from, to, open }) => ({ kind: "component", name: component, from, to: open ? null : to });

function buttons(key) {
  const given = explained.get(key)?.correction.reason;
  const offered = reasons().slice(0, MOST_BUTTONS);
  const other = given && !offered.some(({ code }) => code === given) && reasonText(explained.get(key).correction);
  const button = (text, code, isGiven) => h("button.act", { type: "button", "data-row": key, "data-code": code, "aria-pressed": String(isGiven) }, text);
  const rest = reasons().length > MOST_BUTTONS ? "More…" : offered.length ? "Other…" : "Give a reason…";
  return [offered.map(({ code, text }) => button(text, code, code === given)), button(other || rest, null, Boolean(other))];
}

function row([key, stop]) {
  const began = f.minute(stop.from);
  const mayHaveEnded = stop.open && explained.has(key); // a kept row is no longer renewed
  return h("li",
    h("div", h("p", link("component", stop.component), " ", stop.open && !mayHaveEnded && badge("down", "ongoing")),
      note(`${began} · ${mayHaveEnded ? "until it ends" : f.duration(stop.duration_seconds)}`, stop.shift && ` · ${stop.shift}`)),
    mayCorrect() && h("div.chips", { role: "group", "aria-label": `Reason for ${stop.component} at ${began}` }, buttons(key)));
}

export async function unexplained(_, query) {
  const { system, sla, ...asked } = question(query, "24h"); // only a component's stop takes a reason
  const [choices, { answer: page, error }] = await Promise.all([
    loadChoices(),
    get("stops", { ...asked, unexplained: true, sort: "from", limit: MOST_STOPS }).then((answer) => ({ answer }), (error) => ({ error })),
  ]);
  const offered = { ...choices, systems: [], slas: [] };
  if (error) return [title(null, "Unexplained stops"), picker(asked, offered), pending(error)];
  if (JSON.stringify(asked) !== shownFor) explained.clear();
  shownFor = JSON.stringify(asked);
  const listed = [...page.items, ...[...explained.values()].map((each) => each.stop)];
  listed.sort((a, b) => f.between(b.from, a.from) || a.component.localeCompare(b.component));
  rows = new Map(listed.map((stop) => [keyOf(stop.component, stop.from), stop]));
  const left = page.total > page.items.length ? `the oldest ${page.items.length} of ${f.count(page.total)}` : `${f.count(page.total)} left`;
  return [
    title(null, "Unexplained stops"),
    picker(asked, offered, page),
    card("Oldest first", h("span.note", left),
      rows.size ? h("ul.unexplained", [...rows].map(row)) : note("No stop in this period lacks a reason."),
      !mayCorrect() && note(`An operator can give each its reason here.${isAnonymous() ? " Add one under http.users in the configuration." : ""}`)),
  ];
}

addEventListener("hashchange", () => {
  explained.clear();
  rows.clear();
});

addEventListener("corrected", ({ detail: correction }) => {
  const key = keyOf(correction.components[0], correction.from);
  if (correction.undone) explained.delete(key);
  else if (correction.kind !== "note" && rows.has(key)) explained.set(key, { stop: rows.get(key), correction });
});

document.addEventListener("click", ({ target }) => {
  const { row: key, code } = target.closest("button")?.dataset ?? {};
  if (!rows.has(key)) return;
  const stop = asSubject(rows.get(key));
  const reason = reasons().find((each) => each.code === code);
  const earlier = reasons().find((each) => each.code === explained.get(key)?.correction.reason);
  if (reason && reason === earlier) return;
  // What may change an SLA shows its effect first, and so takes a second tap.
  if (!reason || [reason, earlier].some((each) => each?.planned || each?.excused)) return askToCorrect(stop, code);
  const body = { kind: "reason", components: [stop.name], from: stop.from, to: stop.to ?? "end", reason: code };
  save(body, `reason for ${stop.name}, “${reason.text}”.`).catch((error) => tell(`Not saved. ${explain(error)}`));
});
