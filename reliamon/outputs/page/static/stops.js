// What stopped in a period, with its Paretos, beside the period before.

import { meter } from "./charts.js";
import { h } from "./dom.js";
import * as f from "./format.js";
import * as p from "./parts.js";
import { downloads, loadChoices, openReport, picker, question, select, tick } from "./question.js";
import { later, pick, varied } from "./route.js";

const BARS = 7;
const LENGTHS = ["1m", "5m", "10m", "30m", "1h", "4h"];
const UNNAMED = { reason: "no reason given", category: "no category", component: "no single component" };

// The largest shares of `whole` seconds. Rows have `down_seconds`, and perhaps `previous_down_seconds`.
export function pareto(heading, name, rows, whole, most = BARS) {
  let sum = 0;
  const shown = rows.slice(0, most).map((row) => ({ ...row, sum: (sum += row.down_seconds) }));
  return [p.table([
    [heading, name],
    ["Down", (row) => [f.duration(row.down_seconds), meter(row.down_seconds / whole, rows[0].down_seconds / whole)], "number bar"],
    ["Running share", (row) => `${Math.round((100 * row.sum) / whole)}%`, "number"],
    rows[0]?.previous_down_seconds != null && ["Period before", (row) => f.duration(row.previous_down_seconds), "number"],
  ], shown, "Nothing was down.", { narrow: true }),
  rows.length > most && p.note(`All others: ${f.duration(whole - sum)}.`)];
}

export function paretoBy(field, { downtime, down_seconds: whole }) {
  const name = ({ [field]: text }) => (text == null ? h("span.note", UNNAMED[field]) : field === "component" ? p.link(field, text) : text);
  return pareto(field[0].toUpperCase() + field.slice(1), name, downtime[`by_${field}`], whole);
}

function totals(page) {
  const figure = (label, key, text) => [label, text(page[key]), page.previous && `${text(page.previous[key])} in the period before`];
  return p.figures(figure("Stops", "total", f.count), figure("Downtime", "down_seconds", f.duration),
    figure("Longest", "longest_seconds", f.duration), figure("With no reason", "unexplained", f.count));
}

function stopTable(page, hasShifts, hasCategories) {
  const kind = (stop) => ["sla", "system", "component"].find((each) => each in stop);
  const time = (instant) => f.second(instant, page.timezone);
  return p.table([
    ["What stopped", (stop) => p.link(kind(stop), stop[kind(stop)]), "", "name"],
    ["Began", (stop) => time(stop.from), "time", "-from"],
    ["Ended", (stop) => (stop.open ? p.badge("down", "ongoing") : time(stop.to)), "time", "-to"],
    ["Down in the period", (stop) => f.duration(stop.down_seconds), "number", "-down"],
    ["Whole stop", (stop) => f.duration(stop.duration_seconds), "number extra", "-duration"],
    hasShifts && ["Shift", (stop) => stop.shift ?? f.NONE, "", "shift"],
    ["Reason", (stop) => p.causes(stop, "component" in stop), "", "reason"],
    hasCategories && ["Category", (stop) => stop.category ?? f.NONE, "extra", "category"],
    p.stopActionColumn((stop) => [kind(stop), stop[kind(stop)]]),
  ], page.items, "No stop in this period matches.", { usual: "-from" });
}

export async function stops(_, query) {
  const asked = question(query);
  const filtered = { ...asked, ...pick(query, "shift", "longer_than", "unexplained") };
  const [choices, { answer: page, error }] = await Promise.all([
    loadChoices(), later("stops", { ...filtered, ...pick(query, "sort", "offset"), compare: true }),
  ]);
  const any = (values) => [["", "any"], ...values.map((each) => [each, each])];
  const form = picker(asked, choices, page,
    choices.shifts.length > 0 && select("Began in shift", "shift", any(choices.shifts), query.shift),
    select("Longer than", "longer_than", any(LENGTHS), query.longer_than),
    tick("With no reason", "unexplained", query));
  if (!page) return [p.title(null, "Stops"), form, p.pending(error)];
  const { previous, timezone } = page;
  const span = ({ from, to }) => `${f.minute(from, timezone)} to ${f.minute(to, timezone)}`;
  const hasCategories = page.downtime.by_category.some((each) => each.category != null);
  const by = hasCategories && query.pareto === "category" ? "category" : "reason";
  return [
    p.title(null, "Stops", downloads("outages", { ...filtered, sort: query.sort === "-duration" && "duration" }), openReport("Report", { ...asked, compare: Boolean(previous) })),
    form,
    totals(page),
    p.note(`${span(page)}.`, previous && [" The period before is ", h("a", { href: varied({ period: "", from: previous.from, to: previous.to }) }, span(previous)), "."]),
    h("div.columns", page.total > 0 && [
      p.card(`Downtime by ${by}`, hasCategories && p.choices("pareto", [["", "reason"], ["category", "category"]], by === "reason" ? "" : by), paretoBy(by, page)),
      p.card("Downtime by component", null, paretoBy("component", page))]),
    p.card(asked.sla ? "Outages that count against the SLA" : asked.system ? "Outages of the system" : "Each stop", null,
      stopTable(page, choices.shifts.length > 0, hasCategories), p.pager(page)),
  ];
}
