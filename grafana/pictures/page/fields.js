// Puts a panel's frames through Grafana's own transformations and field options.
import * as grafana from '@grafana/data';
import { lastValueFrom } from 'rxjs';
import { interpolate } from './prometheus.js';

export const theme = grafana.createTheme({ colors: { mode: 'dark' } });

const STANDARD = 'unit decimals min max fieldMinMax displayName noValue color mappings thresholds links'.split(' ');
const NUMBERS_ONLY = ['min', 'max'];

grafana.standardTransformersRegistry.setInit(() =>
  [...new Set(Object.values(grafana.standardTransformers))].map((each) => ({ id: each.id, name: each.id, transformation: each })),
);

/** The server learns a panel's options from its plugin. Here they are those that the panel uses. */
function optionsRegistry({ defaults, overrides }) {
  const custom = [
    ...Object.keys(defaults.custom ?? {}).map((key) => `custom.${key}`),
    ...overrides.flatMap((each) => each.properties.map(({ id }) => id)).filter((id) => id.startsWith('custom.')),
  ];
  const option = (id) => ({
    id,
    name: id,
    path: id.replace('custom.', ''),
    isCustom: id.startsWith('custom.'),
    process: grafana.identityOverrideProcessor,
    shouldApply: (field) => !NUMBERS_ONLY.includes(id) || field.type === 'number',
  });
  return new grafana.FieldConfigOptionsRegistry(() => [...new Set([...STANDARD, ...custom])].map(option));
}

function withBaseSteps(key, value) {
  return key === 'steps' ? value.map((step) => ({ ...step, value: step.value ?? -Infinity })) : value;
}

export async function displayFrames(panel, frames, variables) {
  const fieldConfig = { defaults: {}, overrides: [], ...JSON.parse(JSON.stringify(panel.fieldConfig ?? {}), withBaseSteps) };
  const replaceVariables = (text, scoped) => interpolate(text, variables, scoped);
  const data = await lastValueFrom(grafana.transformDataFrame(panel.transformations ?? [], frames, { interpolate: replaceVariables }));
  const shared = { fieldConfig, replaceVariables, theme, timeZone: 'utc' };
  const shown = grafana.applyFieldOverrides({ ...shared, data, fieldConfigRegistry: optionsRegistry(fieldConfig) });
  const reduced = () => grafana.getFieldDisplayValues({ ...shared, data: shown, reduceOptions: panel.options.reduceOptions });
  return { frames: shown.filter((frame) => frame.length), reduced };
}
