// The pieces that views are made of.

import { mayCorrect, stopActions } from "./acting.js";
import { h } from "./dom.js";
import * as f from "./format.js";
import { Refusal, address, detailAddress, listAddress, route, varied } from "./route.js";

export const PAGE = 50;
export const OUTAGES = 15;
const CAUSES = 4;
const LISTS = { slas: "SLAs", systems: "Systems", components: "Components", stops: "Stops", search: "Search" };
export const SYMBOLS = { down: "✕", unknown: "?", maintenance: "◆", standby: "○", up: "✓", warning: "!", absent: "–", retired: "–", closed: "▪" };
export const STATES = ["down", "unknown", "maintenance", "standby", "up", "closed", "retired"];
const GOOD_COVERAGE = 0.99;
const SHORT_WINDOWS = { "1h": 3600, "1d": 86400, "7d": 604800 };

export const symbol = (tone) => h(`span.symbol.${tone}`, { "aria-hidden": "true" }, SYMBOLS[tone]);
export const badge = (tone, text = tone) => h(`span.badge.${tone}`, symbol(tone), text);
export const link = (kind, name) => h("a.name", { href: detailAddress(kind, name) }, name.split(/(?<=[/_])/).map((part) => [part, h("wbr")]));
export const note = (...text) => h("p.note", ...text);
export const pending = (error) => (error
  ? h("p.problem", { role: "alert" }, error instanceof Refusal ? `reliamon cannot answer this: ${error.message}.` : "No answer from reliamon.")
  : h("p.note.waiting", { role: "status" }, "Reading the history…"));
export const more = (page, view, query) =>
  page.total > page.items.length && h("a", { href: address(view, "", { window: route().query.window, ...query }) }, `All ${f.count(page.total)}`);
export const coverageNote = ({ coverage_note: text }) => text && h("p.note.coverage", text);
export const covered = ({ coverage }) => coverage != null && coverage < GOOD_COVERAGE && h("div.note", `${f.coverage(coverage)} covered`);
export const commas = (items) => items.flatMap((item, index) => (index ? [", ", item] : [item]));
export const total = (counts) => Object.values(counts).reduce((sum, each) => sum + each, 0);
export const lasting = (item, at) => (item.since ? f.duration(f.between(item.since, at)) : f.NONE);
export const tallies = (counts) =>
  STATES.filter((state) => counts[state]).map((state) => badge(state, `${f.count(counts[state])} ${state}`));

export const card = (title, aside, ...body) =>
  h("section.card", h("div.heading", h("h2", title), aside && h("div.aside", aside)), ...body);

// A detail has a `kind`, and a way back to the list that led to it.
export function title(kind, name, ...rest) {
  const { view, query } = route();
  const list = [route(`#/${query.list}`).view, view].find((each) => Object.hasOwn(LISTS, each));
  const back = kind && h("p.kind", list && [h("a.back", { href: listAddress(list) }, `← ${LISTS[list]}`), " · "], kind);
  return h("div.title", h("div", back, h("h1", name)), h("div.aside", ...rest));
}

export const figures = (...entries) =>
  h("dl.figures", entries.filter(Boolean).map(([label, value, detail]) =>
    h("div", h("dt", label), h("dd", value), detail && h("dd.note", detail))));

export const downtime = ({ availability, down_seconds, failures }) =>
  (availability == null ? ["Down", f.NONE] : ["Down", f.duration(down_seconds), f.plural(failures, "failure")]);

// A column is [heading, cell, class, order]. `order` is its name in the address, with "-" if the greatest come
// first at the first click. On a phone, the class `extra` is left out, and a row is a block unless it is `narrow`.
// `key` is the parameter that holds the order, and `usual` the order without it. A table that is only the
// top of a `list` ({view, …query}) sends its headings there.
export function table(allColumns, rows, empty = "None.", { key = "sort", usual, list, narrow } = {}) {
  if (!rows.length) return note(empty);
  const { query } = route();
  const columns = allColumns.filter(Boolean);
  const chosen = list ? undefined : query[key] ?? usual;
  const head = columns.map(([heading, , kind, order]) => {
    if (!order) return h("th", { scope: "col", class: `fixed ${kind ?? ""}` }, heading);
    const column = order.replace("-", "");
    const direction = chosen === column ? "ascending" : chosen === `-${column}` && "descending";
    const next = { ascending: `-${column}`, descending: column }[direction] ?? order;
    const href = list ? address(list.view, "", { window: query.window, search: list.search, sort: next }) : varied({ [key]: next });
    return h("th", { scope: "col", class: kind, "aria-sort": direction }, h("a", { href }, heading));
  });
  const body = rows.map((row) => h("tr", columns.map(([heading, cell, kind]) =>
    h("td", { class: kind, "data-label": typeof heading === "string" && heading }, cell(row)))));
  return h("div.scroll", h(narrow || columns.length <= 3 ? "table" : "table.stacked", h("thead", h("tr", head)), h("tbody", body)));
}

// For a list that is here whole. Rows with no such figure come last, as in the API's lists.
export function sorted(rows, keys, order = "") {
  const column = order.replace("-", "");
  if (!Object.hasOwn(keys, column)) return rows;
  const [key, sign] = [keys[column], order === column ? 1 : -1];
  return [...rows].sort((a, b) => (key(a) == null) - (key(b) == null) || sign * ((key(a) > key(b)) - (key(a) < key(b))));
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

export function choices(key, options, chosen) {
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

export const cause = ({ component, reason }) =>
  [component == null ? "no single component" : link("component", component), reason && ` · ${reason}`];

// The causes of an outage. A component's `own` are just its reasons.
export function causes({ causes: all, causes_omitted: omitted }, own) {
  const line = (each) => h("div", own ? each.reason ?? h("span.note", "no reason given") : cause(each),
    all.length > 1 && each.down_seconds > 0 && h("span.note", ` ${f.duration(each.down_seconds)}`));
  return [all.slice(0, CAUSES).map(line), all.length > CAUSES && h("div.note", `and ${f.count(all.length - CAUSES + omitted)} more`)];
}

// The last column of a list of stops, for those who may correct. `subject` gives a row's [kind, name].
export const stopActionColumn = (subject) => mayCorrect() && [h("span.unseen", "Actions"), (stop) => {
  const [kind, name] = subject(stop);
  const components = [...new Set(stop.causes.map((each) => each.component).filter(Boolean))];
  return stopActions({ kind, name, from: stop.from, to: stop.open ? null : stop.to, components });
}, "actions"];

export function outages(page, kind, name, zone) {
  const { window } = route().query;
  const cost = (each) => [each.down_seconds || each.excused_seconds ? f.duration(each.down_seconds) : h("span.note", "outside hours"), each.excused_seconds > 0 && h("div.note", `${f.duration(each.excused_seconds)} excused`)];
  const stops = address("stops", "", { [kind]: name, period: /^\d/.test(window) ? window : "30d" });
  return card("Outages", [h("span.note", f.count(page.total)), kind !== "sla" && h("a", { href: stops }, "Pareto and export")],
    table([
      ["Began", (each) => f.second(each.from, zone), "time", "-from"],
      ["Lasted", (each) => [f.duration(each.duration_seconds), " ", each.open && badge(each.state, "ongoing"), each.state !== "down" && h("div.note", each.state)], "", "-duration"],
      kind === "sla" && ["Counted", cost, "", "-down"],
      [kind === "component" ? "Reason" : "Caused by", (each) => causes(each, kind === "component"), "", "cause"],
      stopActionColumn(() => [kind, name]),
    ], page.items, "None recorded in this time.", { usual: "-from" }),
    pager(page, OUTAGES));
}
