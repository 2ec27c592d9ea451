// Figures as text. What is missing is a dash, never a zero.

export const NONE = "–";
const UNITS = [["y", 31536000], ["d", 86400], ["h", 3600], ["m", 60], ["s", 1]];
const clocks = new Map();
let usualZone = "UTC";

// A zone that the browser does not know is shown as UTC, and named so.
function clock(timeZone = usualZone) {
  const digits = Object.fromEntries(["month", "day", "hour", "minute", "second"].map((part) => [part, "2-digit"]));
  const style = { ...digits, year: "numeric", timeZoneName: "short" };
  if (!clocks.has(timeZone)) {
    try {
      clocks.set(timeZone, new Intl.DateTimeFormat("sv-SE", { ...style, timeZone })); // Swedish dates are ISO 8601's
    } catch {
      clocks.set(timeZone, clock("UTC"));
    }
  }
  return clocks.get(timeZone);
}

export const zone = () => usualZone;

export function useZone(timeZone) {
  usualZone = timeZone;
  return clock().resolvedOptions().timeZone;
}

// Each time names its zone, since an SLA may have its own, and summer time comes and goes.
export const second = (time, timeZone) => (time ? clock(timeZone).format(new Date(time)) : NONE);
export const minute = (time, timeZone) => second(time, timeZone).replace(/:\d\d(?=\s)/, "");

// For a date-and-time control. A time with no zone is on the usual clock already.
export function forInput(time = "") {
  const hasZone = /(Z|[+-]\d\d:\d\d)$/.test(time) && !Number.isNaN(Date.parse(time));
  return (hasZone ? second(time) : `${time}T00:00`).slice(0, 16).replace(" ", "T").replace(/^T.*/, "");
}

export const between = (from, to) => (new Date(to) - new Date(from)) / 1000;
export const count = (number) => (number == null ? NONE : number.toLocaleString("en-US"));
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const figure = (number) => (number == null ? NONE : String(Number(number.toPrecision(3))));
export const target = (share) => `${Number((share * 100).toPrecision(12))}%`;
export const coverage = (share) => (share == null ? NONE : `${Math.floor(share * 1000 + 1e-9) / 10}%`);

export function duration(seconds) {
  if (seconds == null || !Number.isFinite(seconds)) return NONE;
  if (seconds < 0) return `−${duration(-seconds)}`;
  if (seconds > 0 && seconds < 0.001) return "<0.001s";
  if (seconds > 0 && seconds < 1) return `${Number(seconds.toPrecision(2))}s`;
  if (seconds >= 100 * UNITS[0][1]) return seconds > 1e6 * UNITS[0][1] ? ">1,000,000y" : `${count(Number(figure(seconds / UNITS[0][1])))}y`;
  const whole = Math.round(seconds);
  if (whole < 60) return `${whole}s`;
  const first = UNITS.findIndex(([, size]) => whole >= size);
  const [[major, large], [minor, small]] = UNITS.slice(first);
  const rest = Math.floor((whole % large) / small);
  return `${Math.floor(whole / large)}${major}${rest ? ` ${rest}${minor}` : ""}`;
}

// Rounded down, with the digits that show where up to nine nines end. Only the unavailability has them.
export function availability(unavailability) {
  if (unavailability == null) return NONE;
  if (unavailability === 0) return "100%";
  const digits = Math.min(7, Math.max(3, Math.floor(-Math.log10(unavailability))));
  const scale = 10 ** digits;
  const left = 100 * scale - Math.ceil(Number((unavailability * 100 * scale).toPrecision(15)));
  return `${Math.floor(left / scale)}.${String(left % scale).padStart(digits, "0")}%`;
}

// Of an SLA's period or a system. One that a silent member kept from being seen up has a dash, not 0%.
export const measured = ({ never_seen_up, unavailability }) => availability(never_seen_up ? null : unavailability);

// The budget that a period's verdict rests on, and what is left of it.
export const judged = (period) => ({
  allowed: period.low_coverage_budget_seconds ?? period.budget_seconds,
  left: period.low_coverage_budget_remaining_seconds ?? period.budget_remaining_seconds,
});

export function chance(probability) {
  if (probability == null) return NONE;
  if (probability > 0 && probability < 0.0001) return "<0.01%";
  if (probability > 0.99 && probability < 1) return ">99%";
  return `${Number((probability * 100).toPrecision(probability < 1 ? 2 : 3))}%`;
}

// A simulation proves neither never nor always.
export function odds(probability) {
  if (probability == null) return NONE;
  return probability < 0.01 ? "<1%" : probability > 0.99 ? ">99%" : `${Math.round(probability * 100)}%`;
}
