// The SLAs: their budgets now, and their past periods.

import { burnDown, timeline } from "./charts.js";
import { correctionTable, sortedCorrections } from "./corrections.js";
import { h } from "./dom.js";
import * as f from "./format.js";
import * as p from "./parts.js";
import { openReport } from "./question.js";
import { address, get, later, pick, varied } from "./route.js";
import { pareto } from "./stops.js";

const ROWS = 25;
const PERIODS = 14;
const TERMS = { hours: "Hours", timezone: "Time zone", holidays: "Holidays", unknown: "Unknown", maintenance: "Maintenance", standby: "Standby", excuse: "Excused", min_coverage: "Coverage", credits: "Credits", fee: "Fee", dates: "Dates" };
const BURN_WINDOWS = ["5m", "30m", "1h", "6h", "1d", "3d"];
const PERIOD_KEYS = {
  from: (each) => Date.parse(each.from),
  verdict: (each) => [false, null, true].indexOf(each.met),
  availability: (each) => (each.never_seen_up ? null : each.availability),
  down: (each) => (each.availability == null ? null : each.down_seconds),
  left: (each) => (each.availability == null ? null : f.judged(each).left),
  coverage: (each) => each.coverage,
  credit: (each) => each.credit,
};

function periodVerdict({ in_force, met, availability, complete }) {
  if (!in_force) return ["unknown", "not in force"];
  if (met == null) return ["unknown", availability == null ? "no data" : "too little data"];
  return met ? ["up", complete ? "met" : "met so far"] : ["down", "missed"];
}

function verdict({ current, forecast, spending, state, from }) {
  if (from && Date.parse(from) > Date.parse(current.to)) return ["unknown", "not started"];
  if (!current.in_force) return ["unknown", "ended"];
  if (spending && current.met !== false) return ["down", "spending"];
  if (!current.met) return periodVerdict(current);
  if (forecast?.breach_probability >= 0.25) return ["warning", "at risk"];
  return [state === "unknown" ? "unknown" : "up", "met so far"];
}

export function budget({ current }) {
  const { left } = f.judged(current);
  return current.availability == null ? f.NONE : `${f.duration(Math.abs(left))} ${left < 0 ? "over" : "left"}`;
}

const outOf = ({ current }) => `${f.judged(current).left < 0 ? "a budget of" : "of"} ${f.duration(f.judged(current).allowed)}`;
const promise = (sla) => `${f.target(sla.target)} ${/^\d/.test(sla.window) ? "over" : "a"} ${sla.window}`;
const isMissed = (sla) => sla.current.met === false;
const breach = (sla) => f.odds(sla.forecast?.breach_probability);
const downtime = (period) => (period.availability == null ? f.NONE : f.duration(period.down_seconds));

export const slaCards = (items) => h("div.cards", items.map((sla) => {
  const [tone, text] = verdict(sla);
  return h("section.card.sla",
    h("div.heading", h("h3", p.link("sla", sla.name)), p.badge(tone, text)),
    sla.current.availability != null && h("p.large", budget(sla), " ", h("span.note", outOf(sla))),
    burnDown(sla, tone),
    h("dl.pairs",
      h("dt", promise(sla)), h("dd", f.measured(sla.current)),
      isMissed(sla) ? [h("dt", "Down"), h("dd", downtime(sla.current))] : [h("dt", "Chance of a breach"), h("dd", breach(sla))]),
    p.coverageNote(sla.current));
}));

// `period` gives a row's period.
const periodColumns = (period, rows) => [
  ["Availability", (row) => f.measured(period(row)), "number", "availability"],
  ["Down", (row) => downtime(period(row)), "number", "-down"],
  ["Budget", (row) => budget({ current: period(row) }), "number", "left"],
  ["Coverage", (row) => f.coverage(period(row).coverage), "number", "coverage"],
  rows.some((row) => period(row).credit_note) && ["Credit", (row) => period(row).credit_note ?? f.NONE, "right", "-credit"],
];

export function slaTable(page, query, list) {
  const isPast = query.period === "previous";
  const period = (sla) => (isPast ? sla.previous : sla.current);
  return p.table([
    ["SLA", (sla) => [p.link("sla", sla.name), h("div.note", promise(sla)), p.coverageNote(period(sla))], "", "name"],
    ["Verdict", (sla) => p.badge(...(isPast ? periodVerdict(sla.previous) : verdict(sla))), "", "verdict"],
    !isPast && ["Budget over time", (sla) => burnDown(sla, verdict(sla)[0]), "spark extra"],
    ...periodColumns(period, page.items),
    !isPast && ["Chance of a breach", (sla) => (isMissed(sla) ? f.NONE : breach(sla)), "number", "-breach"],
  ], page.items, query.search ? "No SLA matches." : "No SLA is configured. Add one under “slas”.", { list, usual: "verdict" });
}

export async function slaList(_, query) {
  const page = await get("slas", { ...pick(query, "search", "state", "sort", "offset", "period"), limit: ROWS });
  return [
    p.title(null, "SLAs", p.choices("period", [["", "this period"], ["previous", "the period before"]], query.period ?? "")),
    p.filters("Search SLAs"),
    h("section.card", slaTable(page, query), p.pager(page, ROWS)),
  ];
}

function terms({ policy, previous, ...sla }) {
  const before = previous.met == null ? "no verdict" : `${f.measured(previous)}, ${previous.met ? "met" : "missed"}`;
  return p.card("Terms", null, h("dl.pairs.prose", [
    ["Judged on", p.link(sla.system_kind, sla.system)],
    ...Object.entries(TERMS).filter(([key]) => policy[key] && policy[key] !== "None").map(([key, label]) => [label, policy[key]]),
    ...(previous.in_force ? [["Previous period", before]] : []),
  ].map(([label, value]) => [h("dt", label), h("dd", value)])));
}

function pastPeriods(name, { answer: past, error }, query) {
  if (!past) return p.card("Periods", null, p.pending(error));
  const asked = (each) => ({ sla: name, ...(each.period ? { period: each.period } : { from: each.from, to: each.to }) });
  const bearing = ({ from, to }) => past.corrections.filter((each) => !each.undone && f.between(each.from, to) > 0 && f.between(from, each.to) >= 0).length;
  const remarks = (each) => [p.coverageNote(each), each.restated && p.note(each.stated_note), bearing(each) > 0 && p.note(f.plural(bearing(each), "correction"))];
  return p.card("Periods", past.has_older && h("a", { href: varied({ periods: 2 * (Number(query.periods) || PERIODS) }) }, "Show older"), p.table([
    ["Period", (each) => [h("a.name", { href: address("stops", "", asked(each)), title: "Its outages" }, each.name), remarks(each)], "", "-from"],
    ["Verdict", (each) => [p.badge(...periodVerdict(each)), each.restated && [" ", p.badge("warning", "restated")]], "", "verdict"],
    ...periodColumns((each) => each, past.items),
    ["Report", (each) => openReport(["Open", h("span.unseen", ` the report on ${each.name}`)], asked(each), "a"), "right"],
  ], p.sorted(past.items, PERIOD_KEYS, query.periods_sort), "Its contract has not begun.", { key: "periods_sort", usual: "-from" }));
}

function costliest({ answer: past }, query) {
  if (!past?.items.length) return null;
  const periods = query.causes === "all" ? past.items : past.items.slice(0, 1);
  const { causes } = query.causes === "all" ? past : periods[0];
  const whole = periods.reduce((sum, each) => sum + each.down_seconds, 0);
  return p.card("Costliest causes", past.items.length > 1 && p.choices("causes", [["", "latest period"], ["all", `all ${past.items.length} periods`]], query.causes ?? ""),
    pareto("Cause", p.cause, causes, whole));
}

export async function slaDetail(name, query) {
  const [sla, page, past] = await Promise.all([
    get("slas/", { name }),
    get("outages", { sla: name, ...pick(query, "sort", "offset"), limit: p.OUTAGES }),
    later("periods", { sla: name, limit: query.periods && Math.min(500, query.periods) }, 30000),
  ]);
  const { current, forecast } = sla;
  const [tone, text] = verdict(sla);
  const band = forecast?.forecast_remaining_seconds;
  const rates = Object.entries(sla.burn_rates).filter(([window]) => BURN_WINDOWS.includes(window)).map(([window, rate]) => [h("dt", `Last ${window}`), h("dd", rate == null ? f.NONE : `${f.figure(rate)}×`)]);
  const { corrections = [], corrections_omitted: omitted } = past.answer ?? {};
  return [
    p.title("SLA", name, p.badge(sla.state, `${sla.system} is ${sla.state}`), p.badge(tone, text)),
    p.figures(
      ["Budget", budget(sla), current.availability != null && outOf(sla)],
      ["Availability", f.measured(current), `target ${promise(sla)}`],
      isMissed(sla) ? ["Down", downtime(current), "so it is missed"] : ["Chance of a breach", breach(sla), forecast && `predicted, by ${f.minute(forecast.until, sla.timezone)}`],
      ["Predicted budget at the end", f.duration(band?.median), band && `90% range ${f.duration(band.low)} to ${f.duration(band.high)}`],
      current.credit > 0 && ["Credit owed", current.credit_note],
      forecast?.expected_credit != null && ["Expected credit", f.chance(forecast.expected_credit), "of the fee, predicted"],
      ["Coverage", f.coverage(current.coverage), `${f.duration(current.excluded_seconds)} excluded`]),
    p.coverageNote(current),
    p.card("Budget burn-down", null, burnDown(sla, tone, true), forecast?.reason && p.note(`No forecast: ${forecast.reason}`)),
    p.card("This period", null, timeline(sla.timeline, sla.timezone)),
    p.outages(page, "sla", name, sla.timezone),
    pastPeriods(name, past, query),
    h("div.columns", costliest(past, query), p.card("Burn rate", h("span.note", "1× spends the budget exactly"), h("dl.pairs", rates))),
    corrections.length > 0 && p.card("Corrections to these periods", omitted > 0 && h("a", { href: address("corrections") }, `${f.count(omitted)} more`),
      correctionTable(sortedCorrections(corrections, query.corrections_sort), "", "corrections_sort")),
    terms(sla),
  ];
}
