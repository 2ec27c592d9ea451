// The corrections that were made to the record.

import { mayCorrect, reasonText } from "./account.js";
import { undoAction } from "./acting.js";
import { h } from "./dom.js";
import * as f from "./format.js";
import * as p from "./parts.js";
import { get } from "./route.js";

const KEYS = {
  kind: (each) => each.kind,
  components: (each) => each.components.join().toLowerCase(),
  from: (each) => Date.parse(each.from),
  reason: (each) => reasonText(each).toLowerCase(),
  made: (each) => Date.parse(each.time),
  undone: (each) => (each.undone ? Date.parse(each.undone.time) : 0),
};
const signature = ({ author, time }) => h("div.note", `${author}, ${f.minute(time)}`);
const struck = (each, ...content) => (each.undone ? h("s", content) : content);

function kind({ kind: word, state, undone }) {
  const text = state ? `marked ${state}` : word;
  return undone ? h("s", text) : state || word === "maintenance" ? p.badge(state ?? word, text) : text;
}

export const sortedCorrections = (rows, sort) => p.sorted(rows, KEYS, sort);

export const correctionTable = (rows, empty, key = "sort") => p.table([
  ["Kind", kind, "", "kind"],
  ["Components", (each) => struck(each, each.components.join(each.kind === "rename" ? " → " : ", ")), "", "components"],
  ["Time", (each) => [struck(each, f.minute(each.from)), each.from !== each.to && h("div.note", each.to ? f.duration(f.between(each.from, each.to)) : "until the stop ends")], "time", "-from"],
  ["Reason", (each) => struck(each, reasonText(each)), "", "reason"],
  ["Made", (each) => [each.author, h("div.note", f.minute(each.time))], "", "-made"],
  ["Status", ({ undone }) => (undone ? [p.badge("absent", "undone"), " ", undone.reason, signature(undone)] : "stands"), "", "-undone"],
  ["Id", (each) => h("code", each.id), "extra"],
  mayCorrect() && [h("span.unseen", "Actions"), undoAction, "actions"],
], rows, empty, { key, usual: "-made" });

export async function corrections(_, query) {
  const every = (await get("corrections")).corrections.reverse();
  const words = (query.search ?? "").toLowerCase().split(/\s+/);
  const matches = (each) => words.every((word) => [each.id, each.kind, each.author, each.reason, reasonText(each), ...each.components].join("\n").toLowerCase().includes(word));
  const found = sortedCorrections(every.filter(matches), query.sort);
  const offset = Number(query.offset) || 0;
  const page = { total: found.length, offset, items: found.slice(offset, offset + p.PAGE) };
  const empty = every.length ? "No correction matches." : "None has been made. A correction declares maintenance, gives a reason, marks a true state or attaches a note.";
  return [p.title(null, "Corrections"), p.filters("Search corrections"), h("section.card", correctionTable(page.items, empty), p.pager(page))];
}
