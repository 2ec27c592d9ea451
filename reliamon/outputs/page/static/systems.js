import { meter, strip, timeline } from "./charts.js";
import { diagram } from "./diagram.js";
import { h } from "./dom.js";
import * as f from "./format.js";
import * as p from "./parts.js";
import { get } from "./route.js";

const OUTAGES = 15;
const DISAGREES = "Its downtime differs from the model’s by more than chance explains.";

function margin({ state, risk }) {
  const { failures_tolerated: now, failures_tolerated_all_working: best, repairs_needed: needed } = risk;
  if (state === "down" && needed) return `needs ${f.plural(needed, "repair")}`;
  if (!["up", "standby"].includes(state) || now == null) return f.NONE;
  const text = now ? `can take ${f.plural(now, "failure")}` : best ? "redundancy lost" : "one failure stops it";
  return now < best || risk.repairs.length ? p.badge("warning", text) : text;
}

const nextDay = ({ risk }) =>
  f.chance(risk.next_day_outage_probability).replace(/^(?=\d)(?!100%)/, risk.next_day_outage_approximate ? "~" : "");

const availability = ({ measured, never_seen_up }) => f.measured({ ...measured, never_seen_up });

const prediction = ({ predicted }) => h("span", { title: predicted?.explanation }, f.availability(predicted?.unavailability));

const byModel = ({ predicted, risk }) => [
  risk.model.disagrees && h("span", { title: DISAGREES, role: "img", "aria-label": DISAGREES }, p.symbol("warning"), " "),
  f.availability(predicted?.model_unavailability),
];

export const systemTable = (page, query) => p.table([
  ["System", (each) => [p.link("system", each.name), p.coverageNote(each)]],
  ["State", (each) => p.badge(each.state)],
  ["Margin", margin],
  ["Outage in a day", nextDay, "number extra"],
  [`Timeline, ${p.looking(query)}`, (each) => strip(each.timeline), "wide extra"],
  ["Measured", availability, "number extra"],
  ["Predicted", prediction, "number extra"],
], page.items, query.search || query.state ? "No system matches." : "No system is configured. Add one under “systems”.");

export async function systemList(_, query, status) {
  const page = await get("systems", query);
  return [p.title(null, "Systems", p.windows(query)), p.filters("Search systems", status.systems), h("section.card", systemTable(page, query), p.pager(page))];
}

function risk(system) {
  const { single_points_of_failure: points, restore_with: cure, repairs, model, notes } = system.risk;
  const names = (list, most) => [p.commas(list.slice(0, most).map((name) => p.link("component", name))), list.length > most && " and others"];
  return p.card("Risk now", margin(system),
    cure.length > 0 && h("p", h("b", "To bring it back, repair "), names(cure, 8), "."),
    repairs.length > 0 && p.table([
      ["Repair first", (each) => p.link("component", each.component)],
      ["Then", (each) => (each.repairs_needed ? `needs ${each.repairs_needed} more` : each.failures_tolerated ? `can take ${each.failures_tolerated}` : "is up"), "time"],
      ["Outage in a day", (each) => f.chance(each.next_day_outage_probability), "number"],
    ], repairs.slice(0, 5)),
    points.length > 0 && h("p", "Any one of these would stop it: ", names(points, 8)),
    model.disagrees && h("p", p.badge("warning", "model disagrees"), ` ${DISAGREES}`),
    model.fail_together.slice(0, 1).map((group) => h("p", "These fail together: ", names(group, 3), model.fail_together.length > 1 && p.note(`“reliamon risk” lists all ${model.fail_together.length} such groups.`))),
    system.risk.failures_tolerated != null && !repairs.length && p.note("No repair would lower its risk."),
    notes.map((text) => p.note(`Note: ${text}.`)));
}

const importance = (system) => p.card("What its downtime hangs on", null, p.table([
  ["Member", (each) => (each.kind === "group" ? each.name : p.link(each.kind, each.name))],
  ["Share of downtime", (each) => meter(each.criticality), "wide extra"],
  ["Criticality", (each) => f.chance(each.criticality), "number"],
  ["Birnbaum", (each) => f.figure(each.birnbaum), "number"],
], system.importance.slice(0, 6), "The model gives no ranking."));

export async function systemDetail(name, query) {
  const { window, offset } = query;
  const [system, page] = await Promise.all([get("systems/", { name, window }), get("outages", { system: name, window, offset, limit: OUTAGES })]);
  const { measured, predicted } = system;
  const range = predicted?.unavailability_high != null && `${f.duration(predicted.yearly_downtime_seconds)} down a year; at worst ${f.availability(predicted.unavailability_high)}`;
  return [
    p.title("System", name, p.badge(system.state, system.since ? `${system.state} for ${p.lasting(system, system.at)}` : system.state), p.windows(query)),
    p.figures(
      ["Measured", availability(system), `${p.looking(query)}, ${f.coverage(measured.coverage)} covered`],
      ["Predicted", prediction(system), predicted?.stale ? "out of date" : range],
      p.downtime(measured),
      ["Model alone", byModel(system), predicted?.mttf_seconds != null && `MTTF ${f.duration(predicted.mttf_seconds)}`],
      ["Outage in a day", nextDay(system), "from the present states"]),
    predicted?.explanation && p.note(predicted.explanation),
    p.coverageNote(system),
    p.card("Diagram", system.slas.length > 0 && h("span", "SLA: ", p.commas(system.slas.map((each) => p.link("sla", each)))),
      diagram(system.diagram),
      system.observe && p.note(`Its measured state is that of ${system.observe}.`),
      system.note && p.note(`No prediction: ${system.note}.`)),
    h("div.columns", risk(system), importance(system)),
    p.card("Timeline", null, timeline(system.timeline)),
    p.outages(page, OUTAGES),
  ];
}
