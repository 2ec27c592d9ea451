// Stands in for Grafana's variables and its Prometheus data source, as their documentation describes them.
import { dateMath, dateTime, rangeUtil, stringToJsRegex, toDataFrame } from '@grafana/data';

const REFERENCE = /\$(\w+)|\$\{(\w+)(?:\.([^:}]+))?(?::([^}]+))?\}/g;
const SCRAPE_INTERVAL = '15s';

async function ask(route, parameters) {
  const reply = await (await fetch(`/api/v1/${route}?${new URLSearchParams(parameters)}`)).json();
  if (reply.status !== 'success') throw new Error(reply.error);
  return reply.data;
}

/** The range that Grafana's `from` and `to` mean at the Unix time `now`. */
export function timeRange({ from, to }, now) {
  const at = (text, roundUp) => dateMath.parseDateMath(text.slice('now'.length), dateTime(now * 1000).utc(), roundUp);
  const range = { from: at(from, false), to: at(to, true) };
  return { ...range, raw: range };
}

function format(name, variable, style) {
  const values = [variable.value].flat();
  if (style === 'queryparam') return `var-${name}=${encodeURIComponent(variable.all ? '$__all' : values[0])}`;
  if (style === 'text') return variable.all ? 'All' : values.map((value) => variable.texts?.[value] ?? value).join(' + ');
  if (variable.all && variable.allValue) return variable.allValue;
  if (style === 'percentencode') return encodeURIComponent(values.join(','));
  if (style !== 'regex' && values.length === 1) return values[0];
  const escaped = values.map((value) => value.replace(/[\\^$*+?.()|[\]{}/]/g, '\\$&'));
  return escaped.length === 1 ? escaped[0] : `(${escaped.join('|')})`;
}

/** Fills in each variable that is known. `scoped` holds those of a link, such as `__data`. */
export function interpolate(text, variables, scoped = {}) {
  return text.replace(REFERENCE, (whole, bare, braced, path, style) => {
    const name = bare ?? braced;
    const { frame, field, rowIndex } = scoped.__dataContext?.value ?? {};
    const [part, ...rest] = (path ?? '').split('.');
    const key = rest.join('.');
    let value;
    if (name === '__field') value = part === 'labels' ? field?.labels?.[key] : field?.name;
    if (name === '__value') value = field?.values[rowIndex];
    if (name === '__data') value = frame?.fields.find((each) => [each.name, each.config.displayName].includes(key))?.values[rowIndex];
    const variable = value == null ? variables[name] : { value: String(value) };
    return variable ? format(name, variable, style) : whole;
  });
}

function withRange(variables, range, step = 15) {
  const seconds = range.to.unix() - range.from.unix();
  const own = {
    __range: `${seconds}s`,
    __range_s: seconds,
    __interval: `${step}s`,
    __interval_ms: step * 1000,
    __rate_interval: `${Math.max(step + 15, 60)}s`,
    __from: range.from.valueOf(),
    __to: range.to.valueOf(),
    __url_time_range: `from=${range.from.valueOf()}&to=${range.to.valueOf()}`,
  };
  return { ...variables, ...Object.fromEntries(Object.entries(own).map(([name, value]) => [name, { value: String(value) }])) };
}

async function optionsOf(variable, variables, range) {
  if (variable.type === 'datasource') return ['Prometheus'];
  if (variable.type !== 'query') return variable.query.split(',').map((each) => each.split(' : ').pop().trim());
  const query = interpolate(variable.query.query ?? variable.query, withRange(variables, range));
  const span = { start: range.from.unix(), end: range.to.unix() };
  const [, kind, inside] = query.match(/^(\w+)\((.*)\)$/s);
  let found;
  if (kind === 'label_names') {
    found = await ask('labels', { ...span, 'match[]': `{__name__=~".*${inside}.+|.*${inside}"}` });
  } else if (kind === 'label_values') {
    const [, selector, label] = inside.match(/^(?:(.+),)?\s*(\w+)$/s);
    found = await ask(`label/${label}/values`, { ...span, 'match[]': selector ?? `{${label}!=""}` });
  } else {
    const { result } = await ask('query', { query: inside, time: span.end });
    found = result.map(({ metric, value }) => `${seriesName(metric)} ${value[1]} ${value[0] * 1000}`);
  }
  const pattern = stringToJsRegex(variable.regex || '/(.*)/');
  return [...new Set(found.map((each) => each.match(pattern)).filter(Boolean).map((match) => match[1] ?? match[0]))];
}

/** Each variable's options and value: the user's choice, the data set's subject, the default or the first. */
export async function resolveVariables(board, range, { chosen, subjects }) {
  const variables = {};
  for (const variable of board.templating.list) {
    const options = await optionsOf(variable, variables, range);
    const wanted = chosen[variable.name] ?? (variable.includeAll ? null : subjects[variable.name]) ?? [variable.current?.value].flat()[0];
    const all = wanted === '$__all';
    const value = all ? options : options.includes(wanted) ? wanted : (options[0] ?? '');
    const texts = Object.fromEntries((variable.options ?? []).map((each) => [each.value, each.text]));
    variables[variable.name] = { ...variable, texts, options, all, value };
  }
  return withRange(variables, range);
}

function seriesName({ __name__ = '', ...labels }) {
  return `${__name__}{${Object.entries(labels).map(([name, value]) => `${name}="${value}"`).join(', ')}}`;
}

const number = (text) => Number(text.replace('Inf', 'Infinity'));
export const fillLegend = (legend, labels) => legend.replace(/\{\{\s*(\w+)\s*\}\}/g, (_, name) => labels[name] ?? '');

function seriesFrames(result, target, legend, step) {
  return result.map(({ metric, values }) => {
    const name = legend && legend !== '__auto' ? fillLegend(legend, metric) : seriesName(metric);
    const fields = [
      { name: 'Time', type: 'time', config: { interval: step * 1000 }, values: values.map(([time]) => time * 1000) },
      { name: 'Value', type: 'number', labels: metric, config: { displayNameFromDS: name }, values: values.map(([, value]) => number(value)) },
    ];
    return toDataFrame({ refId: target.refId, fields });
  });
}

function tableFrame(result, target, alone) {
  const rows = result.flatMap(({ metric, values }) => values.map(([time, value]) => ({ metric, time, value })));
  const labels = [...new Set(result.flatMap(({ metric }) => Object.keys(metric)))].sort();
  const fields = [
    { name: 'Time', type: 'time', values: rows.map((row) => row.time * 1000) },
    ...labels.map((name) => ({ name, type: 'string', values: rows.map((row) => row.metric[name] ?? '') })),
    { name: alone ? 'Value' : `Value #${target.refId}`, type: 'number', values: rows.map((row) => number(row.value)) },
  ];
  return toDataFrame({ refId: target.refId, fields: rows.length ? fields : [] });
}

/** Runs a panel's queries. Gives their frames, what they cost, and the longest query as the board has it. */
export async function runQueries(panel, variables, range, width) {
  const targets = (panel.targets ?? []).filter((target) => !target.hide);
  const answer = { frames: [], samples: 0, seconds: 0, longest: 0 };
  for (const target of targets) {
    const least = interpolate(target.interval || panel.interval || SCRAPE_INTERVAL, variables);
    const step = rangeUtil.calculateInterval(range, panel.maxDataPoints ?? width, least).intervalMs / 1000;
    const query = interpolate(target.expr, withRange(variables, range, step));
    // Grafana puts points on multiples of the step. Here they end at `now`, since the daemon was
    // scraped for under a minute, and its own metrics would otherwise fall after the last point.
    const offset = range.to.unix() % step;
    const aligned = (time) => Math.floor((time.unix() - offset) / step) * step + offset;
    const data = target.instant
      ? await ask('query', { query, time: range.to.valueOf() / 1000, stats: 'all' })
      : await ask('query_range', { query, start: aligned(range.from), end: aligned(range.to), step, stats: 'all' });
    const series = data.resultType === 'scalar' ? [{ metric: {}, value: data.result }] : data.result;
    const result = series.map(({ metric, value, values }) => ({ metric, values: values ?? [value] }));
    if (target.format === 'table') answer.frames.push(tableFrame(result, target, targets.length === 1));
    else answer.frames.push(...seriesFrames(result, target, interpolate(target.legendFormat ?? '', variables), step));
    answer.samples += data.stats.samples.totalQueryableSamples;
    answer.seconds += data.stats.timings.execTotalTime;
    answer.longest = Math.max(answer.longest, target.expr.length);
  }
  return answer;
}

/** The spans that the board's annotations mark: each run of points that are not zero. */
export async function annotationSpans(board, variables, range) {
  const spans = [];
  for (const annotation of (board.annotations?.list ?? []).filter((each) => each.enable && !each.builtIn)) {
    const { expr, interval } = annotation.target ?? { expr: annotation.expr, interval: annotation.step };
    const { frames } = await runQueries({ targets: [{ expr, interval: interval || '60s' }] }, variables, range, 1440);
    for (const [times, values] of frames.map((frame) => frame.fields)) {
      let span;
      for (const time of times.values.filter((_, index) => values.values[index])) {
        if (span && time - span.to <= times.config.interval) span.to = time;
        else spans.push((span = { from: time, to: time, colour: annotation.iconColor, filter: annotation.filter }));
      }
    }
  }
  return spans;
}
