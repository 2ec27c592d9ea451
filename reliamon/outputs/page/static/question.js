// The form that asks for a period and a selection, and the view that opens reports with it.

import { h } from "./dom.js";
import * as f from "./format.js";
import * as p from "./parts.js";
import { apiAddress, later, pick } from "./route.js";

export const QUESTION = ["period", "from", "to", "component", "system", "sla", "label"];
const SHIFT_PERIODS = { "this-shift": "This shift", "last-shift": "Last shift" };
const PERIODS = {
  today: "Today", yesterday: "Yesterday", "this-week": "This week", "last-week": "Last week",
  "this-month": "This month", "last-month": "Last month", "this-quarter": "This quarter", "last-quarter": "Last quarter",
  "this-year": "This year", "last-year": "Last year", "24h": "Last 24 hours", "7d": "Last 7 days", "30d": "Last 30 days",
};
const NO_CHOICES = { shifts: [], labels: [], components: [], systems: [], slas: [] };

export const loadChoices = async () => (await later("choices", {}, 60000)).answer ?? NO_CHOICES;

// The API's parameters for the period and the selection in an address.
export const question = (query, usual = "today") => ({ ...(!query.from && !query.to && { period: usual }), ...pick(query, ...QUESTION) });

// What a control of the form changes in the address. A period and two ends replace each other.
export function changesOf(control) {
  const { key } = control.dataset;
  const ends = Object.fromEntries([...control.closest(".question").querySelectorAll("[type=datetime-local]")].map((each) => [each.dataset.key, each.value]));
  if (key in ends || (key === "period" && !control.value)) return { ...ends, period: "" };
  const value = control.type === "checkbox" ? control.checked && "true" : control.value.trim();
  return { [key]: value, ...(key === "period" && { from: "", to: "" }) };
}

const field = (label, ...control) => h("label.field", h("span", label), control);

// Options are [value, text]. A value in the address that is none of them is offered too.
export function select(label, key, options, chosen = "") {
  const all = options.some(([value]) => value === chosen) ? options : [...options, [chosen, chosen]];
  return field(label, h("select", { "data-key": key }, all.map(([value, text]) => h("option", { value, selected: value === chosen && "" }, text))));
}

export const tick = (label, key, query) => h("label.tick", h("input", { type: "checkbox", "data-key": key, checked: query[key] === "true" && "" }), label);

const names = (label, key, known, query, placeholder) => (known.length > 0 || query[key]) && field(label,
  h("input", { type: "text", "data-key": key, value: query[key] ?? "", list: `${key}-names`, placeholder, autocapitalize: "off", spellcheck: "false" }),
  h("datalist", { id: `${key}-names` }, known.map((value) => h("option", { value }))));

// `asked` is from `question`. `span` is the time that it turned out to be, and `more` are a view's own controls.
export function picker(asked, choices, span = asked, ...more) {
  const periods = Object.entries({ ...(choices.shifts.length > 0 && SHIFT_PERIODS), ...PERIODS });
  const labels = choices.labels.flatMap(({ name, values }) => values.map((value) => [`${name}=${value}`, `${name}: ${value}`]));
  const end = (label, key) => field(`${label} (${f.zone()})`, h("input", { type: "datetime-local", "data-key": key, value: f.forInput(asked[key] ?? span[key]) }));
  return h(`section.card.question.${asked.period ? "named" : "dated"}`, { "aria-label": "Period and selection" },
    select("Period", "period", [...periods, ["", "From … to …"]], asked.period), end("From", "from"), end("To", "to"),
    names("Component", "component", choices.components, asked, "name or glob"),
    (labels.length > 0 || asked.label) && select("Label", "label", [["", "any"], ...labels], asked.label),
    names("System", "system", choices.systems, asked, "name or glob"),
    names("SLA", "sla", choices.slas, asked, "name or glob"),
    more);
}

export const openReport = (text, query, selector = "a.button") =>
  h(selector, { href: apiAddress("report", { ...query, format: "html" }), target: "_blank", rel: "noopener" }, text);

export const downloads = (path, query) => [["Workbook", "xlsx"], ["CSV", "csv"]].map(([text, format]) =>
  h("a.button", { href: apiAddress(path, { ...query, format }) }, text));

export async function reports(_, query) {
  const asked = question(query, "yesterday");
  const [choices, { answer, error }] = await Promise.all([loadChoices(), later("span", asked)]);
  const whole = { ...asked, ...pick(query, "by", "group_by", "compare") };
  const units = [...(choices.shifts.length > 0 ? ["shift"] : []), "day", "week", "month", "quarter", "year"];
  const among = (values) => [["", "nothing"], ...values.map((each) => [each, each])];
  return [
    p.title(null, "Reports"),
    picker(asked, choices, answer,
      select("Split by", "by", among(units), query.by),
      choices.labels.length > 0 && select("Group by", "group_by", among(choices.labels.map((each) => each.name)), query.group_by),
      tick("Beside the period before", "compare", query)),
    error ? p.pending(error) : h("div.aside", openReport("Open the report", whole, "a.button.primary"), downloads("report", whole)),
    p.note("A report has the availability, the stops and their causes, and each SLA’s verdict and credit. It opens in a new tab, ready to print, and names nothing outside its selection."),
  ];
}
