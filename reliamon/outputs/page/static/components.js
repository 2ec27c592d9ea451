import { strip, timeline } from "./charts.js";
import { h } from "./dom.js";
import * as f from "./format.js";
import * as p from "./parts.js";
import { get } from "./route.js";

const OUTAGES = 15;
// With no event and no prior, an estimate only echoes how long we have watched, and its range is 1,000-fold.
const meanTime = (rate) => (rate && rate.high < 100 * rate.low ? f.duration(3600 / rate.estimate) : f.NONE);
const range = (rate) => rate && `90%: ${f.duration(3600 / rate.high)} to ${f.duration(3600 / rate.low)}`;
const tags = (each) => [...new Set([each.class, ...Object.values(each.labels)])].filter(Boolean).join(" · ");
const flags = (each) => [
  each.failure_rate_drift === "rising" && p.badge("warning", "failing more often"),
  each.outlier && p.badge("warning", "worse than its class"),
];

export const componentTable = (page, query, empty) => p.table([
  ["Component", (each) => [p.link("component", each.name), " ", h("span.note.extra", tags(each)), " ", flags(each), h("div.note", p.remark(each))]],
  ["State", (each) => p.badge(each.state)],
  ["For", (each) => p.lasting(each, page.at), "number extra"],
  [`Timeline, ${p.looking(query)}`, (each) => strip(each.timeline), "wide extra"],
  ["Availability", (each) => [f.availability(each.measured.unavailability), p.covered(each.measured)], "number"],
  ["MTTF", (each) => meanTime(each.failure_rate_per_hour), "number extra"],
  ["MTTR", (each) => meanTime(each.repair_rate_per_hour), "number extra"],
], page.items, empty);

export async function componentList(_, query, status) {
  const page = await get("components", query);
  const table = componentTable(page, query, p.total(status.components) ? "No component matches." : "None yet. A component appears with its first event.");
  return [p.title(null, "Components", p.windows(query)), p.filters("Search names, classes and labels", status.components), h("section.card", table, p.pager(page))];
}

export async function componentDetail(name, query) {
  const { window, offset } = query;
  const [one, page] = await Promise.all([get("components/", { name, window }), get("outages", { component: name, window, offset, limit: OUTAGES })]);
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
      ["Estimated MTTF", meanTime(failure), range(failure)],
      ["Estimated MTTR", meanTime(repair), range(repair)]),
    p.card("Timeline", null, timeline(one.timeline)),
    h("div.columns",
      p.card("Rates per hour", null, p.table([
        ["Rate", ([label]) => label],
        ["Estimate", ([, rate]) => f.figure(rate.estimate), "number"],
        ["90% range", ([, rate]) => `${f.figure(rate.low)} to ${f.figure(rate.high)}`, "number"],
      ], rates.filter(([, rate]) => rate), one.state === "retired" ? "It has retired. Its record still informs its class." : "It has neither configured rates nor data.")),
      p.card("About", null, h("dl.pairs", about.filter(([, value]) => value).map(([label, value]) => [h("dt", label), h("dd", value)])))),
    p.outages(page, OUTAGES, { own: true }),
  ];
}
