// The systems: their states and risks now, and what was measured beside what is predicted.

import { meter, strip, timeline } from "./charts.js";
import { diagram } from "./diagram.js";
import { h } from "./dom.js";
import * as f from "./format.js";
import * as p from "./parts.js";
import { get, later, pick } from "./route.js";
import { paretoBy } from "./stops.js";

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

export const systemTable = (page, query, list) => p.table([
  ["System", (each) => [p.link("system", each.name), p.coverageNote(each)], "", "name"],
  ["State", (each) => p.badge(each.state), "", "-state"],
  ["For", (each) => p.lasting(each, page.at), "number", "since"],
  ["Margin", margin, "", "margin"],
  [`Timeline, ${p.looking(query)}`, (each) => strip(each.timeline), "wide extra"],
  ["Measured availability", availability, "number", "availability"],
  ["Down", (each) => p.downtime(each.measured)[1], "number", "-down"],
  ["Predicted availability", prediction, "number extra", "predicted"],
  ["Chance of an outage in a day", nextDay, "number extra", "-outage"],
], page.items, query.search || query.state ? "No system matches." : "No system is configured. Add one under “systems”.", { list });

export async function systemList(_, query, status) {
  const page = await get("systems", pick(query, "search", "state", "sort", "offset", "window"));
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
      ["Chance of an outage in a day", (each) => f.chance(each.next_day_outage_probability), "number"],
    ], repairs.slice(0, 5)),
    points.length > 0 && h("p", "Any one of these would stop it: ", names(points, 8)),
    model.disagrees && h("p", p.badge("warning", "model disagrees"), ` ${DISAGREES}`),
    model.fail_together.slice(0, 1).map((group) => h("p", "These fail together: ", names(group, 3), model.fail_together.length > 1 && p.note(`“reliamon risk” lists all ${model.fail_together.length} such groups.`))),
    system.risk.failures_tolerated != null && !repairs.length && p.note("No repair would lower its risk."),
    notes.map((text) => p.note(`Note: ${text}.`)));
}

const importance = (system) => p.card("Predicted causes of downtime", null,
  p.note("This is what the model expects in the long run, from the members’ rates. The outages so far may differ."),
  p.table([
    ["Member", (each) => (each.kind === "group" ? each.name : p.link(each.kind, each.name))],
    ["Predicted share", (each) => [f.chance(each.criticality), meter(each.criticality)], "number bar"],
    ["Decisive", (each) => f.chance(each.birnbaum), "number"],
  ], system.importance.slice(0, 6), "The model gives no ranking."),
  system.importance.length > 0 && p.note("The share is the part of the downtime that would go if the member never failed, so shares may add up to more than 100%. Decisive is how much of the time its state alone decides the system’s (Birnbaum importance)."));

const measuredCauses = ({ answer, error }, query) =>
  p.card("Measured causes of downtime", h("span.note", p.looking(query)), answer ? paretoBy("component", answer) : p.pending(error));

export async function systemDetail(name, query) {
  const { window, offset, sort } = query;
  const [system, page, stops] = await Promise.all([
    get("systems/", { name, window }),
    get("outages", { system: name, window, offset, sort, limit: p.OUTAGES }),
    later("stops", { system: name, period: window !== "all" && window, limit: 1 }),
  ]);
  const { measured, predicted } = system;
  const range = predicted?.unavailability_high != null && `${f.duration(predicted.yearly_downtime_seconds)} down a year; at worst ${f.availability(predicted.unavailability_high)}`;
  return [
    p.title("System", name, p.badge(system.state, system.since ? `${system.state} for ${p.lasting(system, system.at)}` : system.state), p.windows(query)),
    p.figures(
      ["Measured availability", availability(system), `${p.looking(query)}, ${f.coverage(measured.coverage)} covered`],
      ["Predicted availability", prediction(system), predicted?.stale ? "out of date" : range],
      p.downtime(measured),
      ["Predicted by the model alone", byModel(system), predicted?.mttf_seconds != null && `without its own record; an outage every ${f.duration(predicted.mttf_seconds)}`],
      ["Chance of an outage in a day", nextDay(system), "predicted from the present states"]),
    predicted?.explanation && p.note(predicted.explanation),
    p.coverageNote(system),
    p.card("Diagram", system.slas.length > 0 && h("span", "SLA: ", p.commas(system.slas.map((each) => p.link("sla", each)))),
      diagram(system.diagram),
      system.observe && p.note(`Its measured state is that of ${system.observe}.`),
      system.note && p.note(`No prediction: ${system.note}.`)),
    risk(system),
    p.card("Timeline", null, timeline(system.timeline)),
    p.outages(page, "system", name),
    h("div.columns", measuredCauses(stops, query), importance(system)),
  ];
}
