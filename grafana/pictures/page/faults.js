// What can be told to be wrong with a panel without looking at it.
import { formattedValueToString, getFieldDisplayName } from '@grafana/data';

const MOST = { samples: 5e6, seconds: 2, longest: 500, lines: 30 };
const COLUMN_WIDTH = 150; // the least that Grafana gives a column with no width of its own
const ROW_HEIGHT = 12; // the least at which the names on a timeline can be read

export function* costFaults({ samples, seconds, longest }) {
  if (samples > MOST.samples) yield `it reads more than ${MOST.samples.toLocaleString('en')} samples`;
  if (seconds > MOST.seconds) yield `it takes more than ${MOST.seconds} s`;
  if (longest > MOST.longest) yield `a query has ${longest} characters`;
}

function* tableFaults(panel, frames, width) {
  if (frames.length > 1) yield `it is ${frames.length} tables, of which one shows`;
  const [frame] = frames;
  const columns = new Map(frame.fields.filter((field) => !field.config.custom?.hidden).map((field) => [getFieldDisplayName(field, frame), field]));
  for (const name of columns.keys()) if (/^Value( #|$)/.test(name)) yield `a column is named "${name}"`;
  for (const { displayName } of panel.options.sortBy ?? []) if (!columns.has(displayName)) yield `it is sorted by "${displayName}", which is no column`;
  const needed = [...columns.values()].reduce((sum, { config }) => sum + (config.custom?.width ?? config.custom?.minWidth ?? COLUMN_WIDTH), 0);
  if (needed > width) yield `its columns need ${needed} px, and have ${width}`;
  const [target, measured] = [columns.get('target'), columns.get('availability')];
  const text = (field, row) => formattedValueToString(field.display(field.values[row]));
  if (target && measured?.values.some((value, row) => value != null && value < target.values[row] - 1e-12 && text(measured, row) === text(target, row))) {
    yield 'an availability below its target prints as the target';
  }
}

function* linkFaults(field, variablesOf) {
  for (const { href } of field.getLinks?.({ valueRowIndex: field.values.findIndex((value) => value != null) }) ?? []) {
    if (href.includes('${')) yield `a link is not filled in: ${href}`;
    const url = new URL(href, location);
    if (!url.pathname.startsWith('/d/')) continue;
    const variables = variablesOf[url.pathname.split('/')[2]];
    if (!variables) yield `a link leads to no board: ${href}`;
    for (const [key, value] of variables ? url.searchParams : []) {
      const options = variables[key.replace('var-', '')]?.options ?? [];
      if (key.startsWith('var-') && value !== '$__all' && !options.includes(value)) yield `a link sets ${key} to "${value}", which is no option there`;
    }
  }
}

export function* dataFaults(panel, frames, { width, height }, variablesOf) {
  if (!frames.length) {
    if (panel.targets?.length && !panel.fieldConfig?.defaults.noValue) yield 'it has no data, and no words for that';
    return;
  }
  const fields = frames.flatMap((frame) => frame.fields);
  const numbers = fields.filter((field) => field.type === 'number');
  for (const field of numbers) if (!field.config.unit) yield `"${field.name}" has no unit`;
  for (const field of panel.type === 'table' ? fields : numbers) yield* linkFaults(field, variablesOf);
  if (panel.type === 'table') yield* tableFaults(panel, frames, width);
  if (panel.type === 'timeseries' && numbers.length > MOST.lines) yield `it has ${numbers.length} lines`;
  const rows = Math.min(numbers.length, panel.options.perPage || Infinity);
  if (panel.type === 'state-timeline' && rows * ROW_HEIGHT > height) yield `it has ${rows} rows in ${height} px`;
}
