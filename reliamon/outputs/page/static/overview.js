// What is wrong now, what it costs, and what to repair first.

import { componentTable } from "./components.js";
import { h } from "./dom.js";
import * as f from "./format.js";
import * as p from "./parts.js";
import { address, get } from "./route.js";
import { budget, slaCards } from "./slas.js";
import { systemTable } from "./systems.js";

const ROWS = 5;
const are = (number, noun) => `${f.plural(number, noun)} ${number === 1 ? "is" : "are"}`;
const more = (page, view, query) => page.total > page.items.length && h("a", { href: address(view, "", query) }, `All ${f.count(page.total)}`);

export function headline({ blind, systems, components, slas }) {
  const known = p.total(components) - components.unknown;
  if (blind) return ["unknown", "The present state is unknown"];
  if (systems.down) return ["down", `${are(systems.down, "system")} down`];
  if (components.down) {
    const working = systems.up + systems.standby;
    const holding = working > 0 && working === p.total(systems);
    return [p.total(systems) ? "warning" : "down", `${are(components.down, "component")} down${holding ? ", but every system is up" : ""}`];
  }
  if (!known) return ["unknown", components.unknown ? "No component’s state is known" : "Waiting for the first event"];
  if (slas.missed) return ["warning", `Nothing is known to be down, but ${are(slas.missed, "SLA")} missed`];
  if (components.unknown) return ["unknown", `${are(components.unknown, "component")} in an unknown state`];
  if (components.maintenance) return ["maintenance", `${are(components.maintenance, "component")} in maintenance`];
  if (systems.unknown) return ["unknown", `Every component is working, but ${are(systems.unknown, "system")} in an unknown state`];
  if (components.closed === known) return ["closed", "Everything is closed"];
  return ["up", components.closed ? "Everything that is open is working" : "Everything is working"];
}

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
  return found.length ? found.map((each, index) => [index > 0 && "; ", each]) : item && p.remark(item);
}

function repairFirst(status, down) {
  const shown = status.repairs.slice(0, ROWS);
  const row = (repair, index) => h("li", h("span.rank", index + 1),
    h("span.what", p.link("component", repair.component), p.badge("down", `down for ${p.lasting(repair, status.at)}`)),
    h("span.why", reasons(repair, down.items.find((each) => each.name === repair.component))));
  return p.card("Repair first", more({ total: down.total, items: shown }, "components", { state: "down" }), h("ol.repairs", shown.map(row)));
}

export async function overview(_, { window }, status) {
  const [slas, systems, down, health, components] = await Promise.all([
    get("slas", { limit: 8 }), get("systems", { limit: 10, window }), get("components", { state: "down" }), get("health"),
    !p.total(status.systems) && get("components", { limit: 10, window }),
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
      h("a.aside", { href: address("components"), "aria-label": "Components by state" }, p.tallies(inService))),
    h("div", status.repairs.length > 0 && repairFirst(status, down)),
    slas.total > 0 && [h("div.heading", h("h2", "SLA budgets"), more(slas, "slas")), slaCards(slas.items)],
    systems.total > 0 && p.card("Systems", more(systems, "systems"), systemTable(systems, { window })),
    components.total > 0 && p.card("Components", more(components, "components"), componentTable(components, { window })),
  ];
}
