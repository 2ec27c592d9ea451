// The components: their states, and their figures in a window.

import { strip, timeline } from "./charts.js";
import { h } from "./dom.js";
import * as f from "./format.js";
import * as p from "./parts.js";
import { address, get, pick } from "./route.js";

// With no event and no prior, an estimate only echoes how long we have watched, and its range is 1,000-fold.
const meanTime = (rate) => (rate && rate.high < 100 * rate.low ? f.duration(3600 / rate.estimate) : f.NONE);
const range = (rate) => rate && `90% range ${f.duration(3600 / rate.high)} to ${f.duration(3600 / rate.low)}`;
const tags = (each) => [...new Set([each.class, ...Object.values(each.labels)])].filter(Boolean).join(" · ");
const flags = (each) => [
  each.failure_rate_drift === "rising" && p.badge("warning", "failing more often"),
  each.outlier && p.badge("warning", "worse than its class"),
];

export const componentTable = (page, query, list, empty) => p.table([
  ["Component", (each) => [p.link("component", each.name), " ", h("span.note.extra", tags(each)), " ", flags(each), h("div.note", p.remark(each))], "", "name"],
  ["State", (each) => p.badge(each.state), "", "-state"],
  ["For", (each) => h("span", { title: each.since && `since ${f.second(each.since)}` }, p.lasting(each, page.at)), "number", "since"],
  [`Timeline, ${p.looking(query)}`, (each) => strip(each.timeline), "wide extra"],
  ["Availability", (each) => [f.availability(each.measured.unavailability), p.covered(each.measured)], "number", "availability"],
  ["Down", (each) => p.downtime(each.measured)[1], "number", "-down"],
  ["Failures", ({ measured }) => (measured.availability == null ? f.NONE : f.count(measured.failures)), "number", "-failures"],
  [h("abbr", { title: "Mean time between failures: the time up ÷ the failures" }, "MTBF"), (each) => f.duration(each.measured.mttf_seconds), "number extra", "mttf"],
  [h("abbr", { title: "Mean time to repair: the time down ÷ the repairs" }, "MTTR"), (each) => f.duration(each.measured.mttr_seconds), "number extra", "-mttr"],
], page.items, empty, { list });

export async function componentList(_, query, status) {
  const { search } = query;
  const [page, ...others] = await Promise.all([
    get("components", pick(query, "search", "state", "sort", "offset", "window")),
    ...["systems", "slas"].map((view) => search && p.total(status[view]) && get(view, { search, sort: "name", limit: 3 })),
  ]);
  const alike = others.flatMap((found, index) => (found?.items ?? []).map((each) => [["system ", "SLA "][index], p.link(["system", "sla"][index], each.name)]));
  const empty = p.total(status.components) ? "No component matches." : "None yet. A component appears with its first event.";
  return [
    p.title(null, "Components", p.windows(query)),
    p.filters("Search names, globs, labels and systems", status.components),
    h("div", alike.length > 0 && p.note("Also found: ", p.commas(alike), ". ", h("a", { href: address("search", "", { search }) }, "Search everything"))),
    h("section.card", componentTable(page, query, null, empty), p.pager(page)),
  ];
}

export async function componentDetail(name, query) {
  const { window, offset, sort } = query;
  const [one, page] = await Promise.all([get("components/", { name, window }), get("outages", { component: name, window, offset, sort, limit: p.OUTAGES })]);
  const { measured, failure_rate_per_hour: failure, repair_rate_per_hour: repair } = one;
  const rates = [["Failure", failure], [one.repair_rate_source === "own" ? "Repair" : `Repair, from its ${one.repair_rate_source}`, repair], ["Failure in standby", one.standby_failure_rate_per_hour]];
  const links = (kind, names) => names.length > 0 && p.commas(names.map((each) => p.link(kind, each)));
  const about = [["Class", one.class], ...Object.entries(one.labels), ["Parent", one.parent && p.link("component", one.parent)],
    ["Systems", links("system", one.systems) || "none"], ["SLAs", links("sla", one.slas)]];
  return [
    p.title("Component", name, flags(one), h("span.note", p.remark(one)), p.badge(one.state, one.since ? `${one.state} for ${p.lasting(one, one.at)}` : one.state), p.windows(query)),
    p.figures(
      ["Availability", f.availability(measured.unavailability), `${p.looking(query)}, ${f.coverage(measured.coverage)} covered`],
      p.downtime(measured),
      ["Estimated time to failure (MTTF)", meanTime(failure), range(failure)],
      ["Estimated time to repair (MTTR)", meanTime(repair), range(repair)]),
    p.card("Timeline", null, timeline(one.timeline)),
    p.outages(page, "component", name),
    h("div.columns",
      p.card("Rates per hour", h("span.note", "estimated"), p.table([
        ["Rate", ([label]) => label],
        ["Estimate", ([, rate]) => f.figure(rate.estimate), "number"],
        ["90% range", ([, rate]) => `${f.figure(rate.low)} to ${f.figure(rate.high)}`, "number"],
      ], rates.filter(([, rate]) => rate), one.state === "retired" ? "It has retired. Its record still informs its class." : "It has neither configured rates nor data.")),
      p.card("About", null, h("dl.pairs", about.filter(([, value]) => value).map(([label, value]) => [h("dt", label), h("dd", value)])))),
  ];
}
