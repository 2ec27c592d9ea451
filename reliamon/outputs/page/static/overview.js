// What is wrong now, what it costs, and what to repair first.

import { componentTable } from "./components.js";
import { h } from "./dom.js";
import * as f from "./format.js";
import * as p from "./parts.js";
import { address, detailAddress, get, later } from "./route.js";
import { budget, slaCards } from "./slas.js";
import { paretoBy } from "./stops.js";
import { systemTable } from "./systems.js";

const ROWS = 5;
const are = (number, noun) => `${f.plural(number, noun)} ${number === 1 ? "is" : "are"}`;
const SEVERITY_TONES = { critical: "down", warning: "warning", info: "unknown" };
const conditionTone = ({ kind, severity }) => (kind === "system_unknown" || kind === "blind" ? "unknown" : SEVERITY_TONES[severity]);

// The most pressing condition, or an outage that has not lasted long enough to be one yet.
export function headline({ blind, conditions, systems, components, slas, slas_spending: spending }) {
  const known = p.total(components) - components.unknown;
  const [first] = conditions;
  if (blind) return ["unknown", "The present state is unknown"];
  if (systems.down > 1) return ["down", `${are(systems.down, "system")} down`];
  if (first?.severity === "critical") return [conditionTone(first), first.summary];
  if (systems.down) return ["down", `${are(systems.down, "system")} down`];
  if (spending) return ["down", `${are(spending, "SLA")} spending ${spending === 1 ? "its budget" : "their budgets"}`];
  if (components.down && !p.total(systems)) return ["down", `${are(components.down, "component")} down`];
  if (first?.severity === "warning" && first.kind !== "component_down") return ["warning", first.summary];
  if (components.down) {
    const holding = systems.up + systems.standby === p.total(systems);
    return ["warning", `${are(components.down, "component")} down${holding ? ", but every system is up" : ""}`];
  }
  if (!known) return ["unknown", components.unknown ? "No component’s state is known" : "Waiting for the first event"];
  if (slas.missed) return ["warning", `Nothing is known to be down, but ${are(slas.missed, "SLA")} missed`];
  if (components.unknown) return ["unknown", `${are(components.unknown, "component")} in an unknown state`];
  if (components.maintenance) return ["maintenance", `${are(components.maintenance, "component")} in maintenance`];
  if (systems.unknown) return ["unknown", `Every component is working, but ${are(systems.unknown, "system")} in an unknown state`];
  if (components.closed === known) return ["closed", "Everything is closed"];
  return ["up", components.closed ? "Everything that is open is working" : "Everything is working"];
}

// A description has its commands between backticks.
const withCode = (text) => text.split(/`(reliamon [^`]+)`/).map((part, index) => (index % 2 ? h("code", part) : part));

// A component that is down is under "Repair first" instead.
function attention({ conditions, conditions_omitted: omitted }, query) {
  const all = conditions.filter((each) => each.kind !== "component_down");
  const shown = query.conditions === "all" ? all : all.slice(0, ROWS);
  const subject = ({ about, subject: name }) => (about === "source" || about === "daemon" ? address("health") : detailAddress(about, name));
  const row = (each) => h("li", p.symbol(conditionTone(each)), h("div",
    h("a", { href: subject(each) }, h("b", each.summary)), h("span.note", ` ${each.severity}`),
    h("p", withCode(each.description), " ", /^(https?:|runbooks\/)/i.test(each.runbook) && h("a", { href: each.runbook, rel: "noreferrer" }, "What to do"))));
  const rest = shown.length < all.length ? h("a", { href: address("", "", { ...query, conditions: "all" }) }, `${f.count(all.length - shown.length)} more`)
    : omitted > 0 && h("span.note", `and ${f.count(omitted)} less pressing`);
  return all.length > 0 && p.card("Needs attention", rest, h("ul.conditions", shown.map(row)));
}

const today = ({ answer }) => answer?.total > 0 && p.card("Today’s stops",
  h("a", { href: address("stops") }, `${f.plural(answer.total, "stop")}, ${f.count(answer.unexplained)} with no reason`), paretoBy("reason", answer));

function effect(repair) {
  const { repairs_needed: needed, next_day_outage_probability: after, next_day_outage_probability_before: before } = repair;
  const system = p.link("system", repair.system);
  if (needed == null) return ["Out in ", system, repair.system_state === "down" && ", which is down"];
  if (needed) return [system, ` then needs ${f.plural(needed, "more repair")}`];
  if (!["up", "standby"].includes(repair.system_state)) return [h("b", "Brings back "), system];
  if (before != null && after != null && f.chance(before) !== f.chance(after)) {
    return ["Chance that ", system, ` fails within a day: ${f.chance(before)} → `, h("b", f.chance(after))];
  }
  return repair.failures_tolerated ? [system, ` can then take ${f.plural(repair.failures_tolerated, "failure")}`] : ["Restores a spare in ", system];
}

function reasons(repair, item) {
  const { slas, system, cuts_off: number } = repair;
  const spending = slas.length === 1 ? ["SLA ", p.link("sla", slas[0]), " is spending its budget"] : `${slas.length} SLAs are spending their budgets`;
  const found = [system && effect(repair), slas.length > 0 && spending, number > 0 && p.remark(repair)].filter(Boolean);
  if (!found.length) return item && p.remark(item);
  if (item?.reason) found.push(`reason: ${item.reason}`);
  return found.map((each, index) => [index > 0 && "; ", each]);
}

function repairFirst(status, down) {
  const shown = status.repairs.slice(0, ROWS);
  const row = (repair, index) => h("li", h("span.rank", index + 1),
    h("span.what", p.link("component", repair.component), p.badge("down", `down for ${p.lasting(repair, status.at)}`)),
    h("span.why", reasons(repair, down.items.find((each) => each.name === repair.component))));
  return p.card("Repair first", p.more({ total: down.total, items: shown }, "components", { state: "down" }), h("ol.repairs", shown.map(row)));
}

export async function overview(_, query, status) {
  const { window } = query;
  const [hasSystems, hasSlas] = [status.systems, status.slas].map((counts) => p.total(counts) > 0);
  const none = { total: 0, items: [] };
  const [slas, systems, down, health, components, stops] = await Promise.all([
    hasSlas ? get("slas", { limit: 8 }) : none,
    hasSystems ? get("systems", { limit: 10, window }) : none,
    status.repairs.length ? get("components", { state: "down", window: "1h", limit: 20 }) : none,
    get("health"),
    hasSystems ? none : get("components", { limit: 10, window }),
    hasSystems ? {} : later("stops", { period: "today", limit: 1 }),
  ]);
  const puzzling = health.misunderstood.some((each) => f.between(each.time, health.at) < 3600);
  const [tone, text] = headline(status);
  const out = status.blind ? [] : systems.items.filter((each) => each.state === "down");
  const costs = status.blind ? [] : slas.items.filter((each) => each.spending || each.state === "down");
  const inService = { ...status.components, retired: 0 };
  const silent = inService.unknown === p.total(inService);
  return [
    h(`section.verdict.${tone}`, p.symbol(tone),
      h("div", h("h1", text),
        out.length > 0 && h("p", p.commas(out.map((each) => [p.link("system", each.name), ` for ${p.lasting(each, systems.at)}`]))),
        costs.map((each) => h("p", "SLA ", p.link("sla", each.name),
          each.spending ? " is spending its budget: " : " does not count this time (outside its hours, or excused): ", h("b", budget(each)))),
        puzzling && h("p", "In the last hour, ", h("a", { href: address("health") }, "some messages were not understood"), "."),
        silent && h("p", "See ", h("a", { href: address("health") }, "what is arriving"), ", or ", h("a", { href: address("components", "", { window: "all" }) }, "all history"), ".")),
      p.total(inService) > 0 && h("a.aside", { href: address("components"), title: "Components by state" }, p.tallies(inService))),
    h("div", status.repairs.length > 0 && repairFirst(status, down)),
    h("div", attention(status, query)),
    h("div", today(stops)),
    slas.total > 0 && [h("div.heading", h("h2", "SLA budgets"), p.more(slas, "slas")), slaCards(slas.items)],
    systems.total > 0 && p.card("Systems", p.more(systems, "systems"), systemTable(systems, { window }, { view: "systems" })),
    components.total > 0 && p.card("Components", p.more(components, "components"), componentTable(components, { window }, { view: "components" })),
  ];
}
