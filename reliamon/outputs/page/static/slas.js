import { burnDown, timeline } from "./charts.js";
import { h } from "./dom.js";
import * as f from "./format.js";
import { badge, card, coverageNote, figures, filters, link, note, outages, pager, title } from "./parts.js";
import { get } from "./route.js";

const CARDS = 24;
const OUTAGES = 15;
const TERMS = { hours: "Hours", timezone: "Time zone", holidays: "Holidays", unknown: "Unknown", maintenance: "Maintenance", standby: "Standby", excuse: "Excused", min_coverage: "Coverage", credits: "Credits", fee: "Fee", dates: "Dates" };
const BURN_WINDOWS = ["5m", "30m", "1h", "6h", "1d", "3d"];

function verdict({ current, forecast, spending, state, from }) {
  if (from && Date.parse(from) > Date.parse(current.to)) return ["unknown", "not started"];
  if (!current.in_force) return ["unknown", "ended"];
  if (current.met === false) return ["down", "missed"];
  if (spending) return ["down", "spending"];
  if (current.met == null) return ["unknown", current.availability == null ? "no data" : "too little data"];
  if (forecast?.breach_probability >= 0.25) return ["warning", "at risk"];
  return [state === "unknown" ? "unknown" : "up", "met so far"];
}

export function budget({ current }) {
  const { left } = f.judged(current);
  return current.availability == null ? f.NONE : `${f.duration(Math.abs(left))} ${left < 0 ? "over" : "left"}`;
}

const outOf = ({ current }) => `${f.judged(current).left < 0 ? "a budget of" : "of"} ${f.duration(f.judged(current).allowed)}`;
const promise = (sla) => `${f.target(sla.target)} ${/^\d/.test(sla.window) ? "over" : "a"} ${sla.window}`;
const breach = (sla) => (sla.current.met === false ? "breached" : f.odds(sla.forecast?.breach_probability));

export const slaCards = (items) => h("div.cards", items.map((sla) => {
  const [tone, text] = verdict(sla);
  return h("section.card.sla",
    h("div.heading", h("h3", link("sla", sla.name)), badge(tone, text)),
    sla.current.availability != null && h("p.large", budget(sla), " ", h("span.note", outOf(sla))),
    burnDown(sla, tone),
    h("dl.pairs",
      h("dt", promise(sla)), h("dd", f.measured(sla.current)),
      h("dt", "Chance of a breach"), h("dd", breach(sla))),
    coverageNote(sla.current));
}));

export async function slaList(_, query) {
  const page = await get("slas", { ...query, limit: CARDS });
  return [
    title(null, "SLAs"), filters("Search SLAs"),
    page.total ? slaCards(page.items) : note(query.search ? "No SLA matches." : "No SLA is configured. Add one under “slas”."),
    pager(page, CARDS),
  ];
}

function terms({ policy, previous, ...sla }) {
  const before = previous.met == null ? "no verdict" : `${f.measured(previous)}, ${previous.met ? "met" : "missed"}`;
  return card("Terms", null, h("dl.pairs", [
    ["Judged on", link(sla.system_kind, sla.system)],
    ...Object.entries(TERMS).filter(([key]) => policy[key] && policy[key] !== "None").map(([key, label]) => [label, policy[key]]),
    ...(previous.in_force ? [["Previous period", [before, coverageNote(previous), previous.stated_note && note(previous.stated_note)]]] : []),
    ...(previous.credit_note ? [["Previous credit", previous.credit_note]] : []),
  ].map(([label, value]) => [h("dt", label), h("dd", value)])));
}

export async function slaDetail(name, { offset }) {
  const [sla, page] = await Promise.all([get("slas/", { name }), get("outages", { sla: name, offset, limit: OUTAGES })]);
  const { current, forecast } = sla;
  const [tone, text] = verdict(sla);
  const band = forecast?.forecast_remaining_seconds;
  const rates = Object.entries(sla.burn_rates).filter(([window]) => BURN_WINDOWS.includes(window)).map(([window, rate]) => [h("dt", `Last ${window}`), h("dd", rate == null ? f.NONE : `${f.figure(rate)}×`)]);
  return [
    title("SLA", name, badge(sla.state, `${sla.system} is ${sla.state}`), badge(tone, text)),
    figures(
      ["Budget", budget(sla), current.availability != null && outOf(sla)],
      ["Availability", f.measured(current), `target ${promise(sla)}`],
      ["Chance of a breach", breach(sla), forecast && `by ${f.minute(forecast.until)}`],
      ["Forecast budget", f.duration(band?.median), band && `${f.duration(band.low)} to ${f.duration(band.high)}`],
      current.credit > 0 && ["Credit owed", current.credit_note],
      forecast?.expected_credit != null && ["Expected credit", f.chance(forecast.expected_credit), "of the fee"],
      ["Coverage", f.coverage(current.coverage), `${f.duration(current.excluded_seconds)} excluded`]),
    coverageNote(current),
    card("Budget burn-down", null, burnDown(sla, tone, true), forecast?.reason && note(`No forecast: ${forecast.reason}`)),
    card("This period", null, timeline(sla.timeline)),
    h("div.columns", card("Burn rate", h("span.note", "1× spends the budget exactly"), h("dl.pairs", rates)), terms(sla)),
    outages(page, OUTAGES, { counted: true }),
  ];
}
