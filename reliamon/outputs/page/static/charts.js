// Timelines and burn-down charts. They stretch to any width, so their labels are HTML.

import { h } from "./dom.js";
import * as f from "./format.js";

const stretched = (selector, width, height, label, ...shapes) =>
  h(selector, { viewBox: `0 0 ${width} ${height}`, preserveAspectRatio: "none", role: "img", "aria-label": label }, shapes);

// The seconds of one step under each name. In the document, the later ones are parts of up, maintenance and unknown.
function kinds(timeline, index) {
  const [up, down, maintenance, unknown, standby, closed, excused, retired] =
    ["up", "down", "maintenance", "unknown", "standby", "closed", "excused", "retired"].map((state) => timeline[`${state}_seconds`][index]);
  const rest = (whole, part) => Math.round((whole - part) * 1e6) / 1e6;
  return { up: rest(up, standby), standby, down, excused, maintenance: rest(maintenance, closed + excused), closed, unknown: rest(unknown, retired), retired };
}

// Shape tells the states apart too: down and excused rise from the foot, maintenance hangs from the top, unknown is a dash.
export function strip(timeline, zone) {
  const start = Date.parse(timeline.from);
  const step = (Date.parse(timeline.to) - start) / timeline.up_seconds.length;
  const bars = timeline.up_seconds.map((_, index) => {
    const seconds = kinds(timeline, index);
    const { up, standby, down, excused, maintenance, closed, unknown } = seconds;
    const parts = Object.entries(seconds).filter(([, each]) => each);
    const whole = parts.reduce((sum, [, each]) => sum + each, 0);
    const height = (part) => 15 + 85 * (part / whole); // the shortest outage still shows
    const bar = (tone, y, size, width = 8) => h(`rect.${tone}`, { x: index * 10 + 5 - width / 2, width, y, height: size });
    return h("g",
      h("title", `${f.minute(start + index * step, zone)}: ${parts.map(([state, each]) => `${f.duration(each)} ${state}`).join(", ")}`),
      bar(closed > whole / 2 ? "closed" : up + standby ? "calm" : "blank", 0, 100),
      standby > 0 && bar("standby", 100 - height(standby), height(standby), 3),
      unknown > whole / 100 && bar("unknown", 44, 12),
      maintenance > 0 && bar("maintenance", 0, height(maintenance)),
      excused > 0 && bar("excused", 100 - height(excused + down), height(excused + down)),
      down > 0 && bar("down", 100 - height(down), height(down)));
  });
  const down = timeline.down_seconds.reduce((sum, each) => sum + each, 0);
  return stretched("svg.strip", bars.length * 10, 100, `Timeline with ${f.duration(down)} down`, bars);
}

const RARER_KINDS = { standby: "standby, a thin bar", excused: "excused", closed: "closed", retired: "retired" };
const key = (tone, text) => h("span.key", h(`i.${tone}`), text);

export const timeline = (data, zone) => h("div.timeline", strip(data, zone),
  h("div.axis", h("span", f.minute(data.from, zone)), h("span", "now")),
  h("div.legend", key("calm", "up"), key("down", "down, from the foot"), key("maintenance", "maintenance, from the top"), key("unknown", "unknown, a dash"),
    Object.entries(RARER_KINDS).filter(([kind]) => data[`${kind}_seconds`].some(Boolean)).map(([kind, text]) => key(kind === "retired" ? "blank" : kind, text))));

// `most` is the share that fills it.
export const meter = (share, most = 1) => stretched("svg.meter", 100, 1, f.chance(share),
  h("rect.blank", { width: 100, height: 1 }), h("rect.share", { width: Math.max(0, Math.min(100, (100 * share) / most)), height: 1 }));

export function burnDown({ burn_down: points, current, forecast, timezone }, tone, large) {
  const known = points.filter((each) => each.budget_remaining_seconds != null);
  if (!known.length) return h("div.nothing", "No data in this period");
  const band = forecast?.forecast_remaining_seconds;
  const { allowed, left } = f.judged(current);
  const until = forecast?.until ?? current.period_end;
  const values = [0, allowed, ...known.map((each) => each.budget_remaining_seconds), ...Object.values(band ?? {})];
  const [top, foot] = [Math.max(...values), Math.min(...values)];
  const x = (time) => (1000 * f.between(current.from, time)) / (f.between(current.from, until) || 1);
  const y = (seconds) => 4 + (92 * (top - seconds)) / (top - foot || 1);
  const line = known.map((each) => `${x(each.time)},${y(each.budget_remaining_seconds)}`).join("L");
  const now = `${x(current.to)},${y(left)}`;
  const chart = stretched(`svg.burn.${tone}`, 1000, 100, `Budget left over time, now ${f.duration(left)}`,
    h("path.area", { d: `M${x(known[0].time)},${y(0)}L${line}V${y(0)}Z` }),
    band && h("path.band", { d: `M${now}L1000,${y(band.high)}V${y(band.low)}Z` }),
    band && h("path.median", { d: `M${now}L1000,${y(band.median)}` }),
    h("path.zero", { d: `M0,${y(0)}H1000` }),
    h("path.now", { d: `M${x(current.to)},0V100` }),
    h("path.left", { d: `M${line}` }));
  if (!large) return chart;
  const marks = [0, ...[top, foot].filter((seconds) => Math.abs(y(seconds) - y(0)) > 8)];
  return h("div.plot",
    h("svg.scale", { "aria-hidden": "true" }, marks.map((seconds) => h("text", { x: "90%", y: `${y(seconds)}%` }, seconds ? f.duration(seconds) : "0"))),
    chart,
    h("div.axis", h("span", f.minute(current.from, timezone)), h("span", f.minute(until, timezone))),
    h("div.legend", key(tone, "budget left until now"), band && key("band", "forecast: median and 90% range at the end")));
}
