// The pieces that views are made of.

import { h } from "./dom.js";
import * as f from "./format.js";
import { address, route, varied } from "./route.js";

export const PAGE = 50;
export const SYMBOLS = { down: "✕", unknown: "?", maintenance: "◆", standby: "○", up: "✓", warning: "!", absent: "–", retired: "–", closed: "▪" };
export const STATES = ["down", "unknown", "maintenance", "standby", "up", "closed", "retired"];
const GOOD_COVERAGE = 0.99;
const SHORT_WINDOWS = { "1h": 3600, "1d": 86400, "7d": 604800 };

export const symbol = (tone) => h(`span.symbol.${tone}`, { "aria-hidden": "true" }, SYMBOLS[tone]);
export const badge = (tone, text = tone) => h(`span.badge.${tone}`, symbol(tone), text);
export const link = (kind, name) => h("a.name", { href: address(`${kind}s`, name) }, name.split(/(?<=[/_])/).map((part) => [part, h("wbr")]));
export const note = (...text) => h("p.note", ...text);
export const coverageNote = ({ coverage_note: text }) => text && h("p.note.coverage", text);
export const covered = ({ coverage }) => coverage != null && coverage < GOOD_COVERAGE && h("div.note", `${f.coverage(coverage)} covered`);
export const commas = (items) => items.flatMap((item, index) => (index ? [", ", item] : [item]));
export const total = (counts) => Object.values(counts).reduce((sum, each) => sum + each, 0);
export const lasting = (item, at) => (item.since ? f.duration(f.between(item.since, at)) : f.NONE);
export const tallies = (counts) =>
  STATES.filter((state) => counts[state]).map((state) => badge(state, `${f.count(counts[state])} ${state}`));

export const card = (title, aside, ...body) =>
  h("section.card", h("div.heading", h("h2", title), aside && h("div.aside", aside)), ...body);

export const title = (kind, name, ...rest) =>
  h("div.title", h("div", kind && h("p.kind", kind), h("h1", name)), h("div.aside", ...rest));

export const figures = (...entries) =>
  h("dl.figures", entries.filter(Boolean).map(([label, value, detail]) =>
    h("div", h("dt", label), h("dd", value), detail && h("dd.note", detail))));

export const downtime = ({ availability, down_seconds, failures }) =>
  (availability == null ? ["Down", f.NONE] : ["Down", f.duration(down_seconds), f.plural(failures, "failure")]);

// A column is [heading, cell, class]. Those of the class `extra` are left out on a phone.
export function table(columns, rows, empty = "None.") {
  if (!rows.length) return note(empty);
  const head = columns.map(([heading, , kind]) => h("th", { scope: "col", class: kind }, heading));
  const body = rows.map((row) => h("tr", columns.map(([, cell, kind]) => h("td", { class: kind }, cell(row)))));
  return h("div.scroll", h("table", h("thead", h("tr", head)), h("tbody", body)));
}

export function pager({ total, offset, items }, size = PAGE) {
  if (!offset && total <= size) return null;
  const step = (text, to, possible) => h("a", { href: possible && varied({ offset: to }), "aria-disabled": !possible && "true" }, text);
  const last = Math.max(0, Math.ceil(total / size) - 1) * size;
  const shown = items.length ? `${f.count(offset + 1)}–${f.count(offset + items.length)}` : "None";
  return h("nav.pager", { "aria-label": "Pages" }, h("span.note", `${shown} of ${f.count(total)}`),
    h("div.choices", step("First", 0, offset > 0), step("Previous", Math.max(0, Math.min(last, offset - size)), offset > 0),
      step("Next", offset + size, offset < last), step("Last", last, offset < last)));
}

function choices(key, options, chosen) {
  return h("nav.choices", { "aria-label": key }, options.map(([value, text]) =>
    h("a", { href: varied({ [key]: value }), "aria-current": value === chosen && "true" }, text)));
}

// The shortest that holds all history, up to 30d, so that a first day is more than one bar.
export const usualWindow = ({ first_event, at }) =>
  Object.keys(SHORT_WINDOWS).find((each) => f.between(first_event ?? at, at) <= SHORT_WINDOWS[each]) ?? "30d";
export const windows = ({ window }) => choices("window", [...Object.keys(SHORT_WINDOWS), "30d", "1y", "all"].map((each) => [each, each]), window);
export const looking = ({ window }) => (window === "all" ? "all history" : `last ${window}`);

// Why a component is in its state, or what that does to others.
export function remark({ cut_off_by: parent, cuts_off: number, reason, state, last_event: heard }) {
  if (parent) return ["cut off by ", link("component", parent)];
  if (number > 0) return `cuts off ${f.plural(number, "component")}`;
  if (reason) return `reason: ${reason}`;
  return state === "unknown" && heard && `last heard ${f.minute(heard)}`;
}

export function filters(placeholder, counts) {
  const { search = "", state: chosen = "" } = route().query;
  const states = STATES.filter((state) => counts?.[state] || state === chosen);
  return h("div.filters",
    h("input", { type: "search", value: search, placeholder, "aria-label": placeholder, maxlength: 256 }),
    counts && choices("state", [["", "all"], ...states.map((state) => [state, [symbol(state), `${f.count(counts[state])} ${state}`]])], chosen));
}

export function outages(page, size, { own = false, counted = false } = {}) {
  const SHOWN = 4;
  const cause = ({ component, reason, down_seconds }, _, all) => h("div",
    own ? reason ?? h("span.note", "no reason given")
      : [component == null ? "no single component" : link("component", component), reason && ` · ${reason}`],
    all.length > 1 && down_seconds > 0 && h("span.note", ` ${f.duration(down_seconds)}`));
  const causes = ({ causes: all, causes_omitted: omitted }) => [
    all.slice(0, SHOWN).map(cause),
    all.length > SHOWN && h("div.note", `and ${f.count(all.length - SHOWN + omitted)} more`),
  ];
  const cost = (each) => [each.down_seconds || each.excused_seconds ? f.duration(each.down_seconds) : h("span.note", "outside hours"), each.excused_seconds > 0 && h("div.note", `${f.duration(each.excused_seconds)} excused`)];
  return card("Outages", h("span.note", f.count(page.total)),
    table([
      ["Began", (each) => f.second(each.from), "time"],
      ["Lasted", (each) => [f.duration(each.duration_seconds), " ", each.open && badge(each.state, "ongoing"), each.state !== "down" && h("div.note", each.state)]],
      ...(counted ? [["Counted", cost]] : []),
      [own ? "Reason" : "Caused by", causes],
    ], page.items, "None recorded in this time."),
    pager(page, size));
}
