// One component for each type of panel. Grafana publishes no state timeline, so that one is ours.
import { applyNullInsertThreshold, formattedValueToString, getDisplayValueAlignmentFactors, getFieldDisplayName, renderMarkdown } from '@grafana/data';
import { BarGauge, BigValue, Table, TimeSeries, VizRepeater } from '@grafana/ui';
import { theme } from './fields.js';

function Empty({ panel }) {
  const style = { height: '100%', display: 'grid', placeItems: 'center', fontSize: 18, color: theme.colors.text.secondary };
  return <div style={style}>{panel.fieldConfig?.defaults.noValue ?? 'No data'}</div>;
}

function Repeated({ panel, reduced, width, height, draw, ...layout }) {
  const values = reduced();
  const { orientation } = panel.options;
  return <VizRepeater {...{ width, height, orientation, ...layout }} source={values} renderCounter={0} getValues={() => values} getAlignmentFactors={getDisplayValueAlignmentFactors} renderValue={draw} />;
}

function Stat(props) {
  const { colorMode, textMode, justifyMode, text, wideLayout } = props.panel.options;
  const draw = ({ value, width, height, count, alignmentFactors }) => (
    <BigValue {...{ width, height, count, alignmentFactors, theme, colorMode, textMode, justifyMode, text }} value={value.display} graphMode="none" disableWideLayout={wideLayout === false} />
  );
  return <Repeated {...props} draw={draw} autoGrid />;
}

function Bars(props) {
  const { displayMode, valueMode, showUnfilled } = props.panel.options;
  const draw = ({ value, width, height, orientation, alignmentFactors }) => (
    <BarGauge {...{ width, height, orientation, alignmentFactors, theme, displayMode, showUnfilled }} valueDisplayMode={valueMode} value={value.display} field={value.field} display={value.view?.getFieldDisplayProcessor(value.colIndex)} />
  );
  return <Repeated {...props} draw={draw} itemSpacing={8} />;
}

function Rows({ panel, frames, width, height }) {
  if (!frames.length) return <Empty panel={panel} />;
  const { sortBy, cellHeight, showHeader } = panel.options;
  return <Table {...{ width, height, cellHeight }} data={frames[0]} initialSortBy={sortBy} noHeader={showHeader === false} />;
}

function Graph({ panel, frames, width, height, range, spans }) {
  if (!frames.length) return <Empty panel={panel} />;
  const gapped = frames.map((frame) => applyNullInsertThreshold({ frame }));
  // What only the live daemon exports has a single point, which a line would not show.
  for (const { config } of gapped.filter((frame) => frame.length === 1).flatMap((frame) => frame.fields)) {
    config.custom = { ...config.custom, showPoints: 'always', pointSize: 7 };
  }
  const mark = (plot) => {
    for (const { from, to, colour, filter } of spans) {
      if (filter && filter.ids.includes(panel.id) === Boolean(filter.exclude)) continue;
      const [left, right] = [from, to].map((time) => plot.valToPos(time, 'x', true));
      Object.assign(plot.ctx, { fillStyle: theme.visualization.getColorByName(colour), globalAlpha: 0.25 });
      plot.ctx.fillRect(left, plot.bbox.top, Math.max(right - left, 2), plot.bbox.height);
      plot.ctx.globalAlpha = 1;
    }
  };
  return (
    <TimeSeries {...{ width, height }} frames={gapped} timeRange={range} timeZone="utc" legend={{ calcs: [], ...panel.options.legend }} options={panel.options}>
      {(builder) => void builder.addHook('draw', mark)}
    </TimeSeries>
  );
}

function runsOf(field, times) {
  const runs = [];
  field.values.forEach((value, index) => {
    const [shown, from, last] = [field.display(value), times.values[index], runs.at(-1)];
    const run = { text: formattedValueToString(shown), colour: shown.color, from, to: from + times.config.interval };
    if (last?.text === run.text && last.to >= from) last.to = run.to;
    else if (value !== null) runs.push(run);
  });
  return runs;
}

function Timeline({ panel, frames, width, height, range }) {
  if (!frames.length) return <Empty panel={panel} />;
  const rows = frames
    .flatMap((frame) => frame.fields.slice(1).map((field) => ({ name: getFieldDisplayName(field, frame, frames), runs: runsOf(field, frame.fields[0]) })))
    .slice(0, panel.options.perPage || undefined);
  const left = 12 + 7 * Math.max(...rows.map(({ name }) => name.length));
  const pitch = (height - 42) / rows.length;
  const x = (time) => left + (width - left) * Math.min(1, Math.max(0, (time - range.from) / (range.to - range.from)));
  const legend = new Map(rows.flatMap(({ runs }) => runs.map((run) => [run.text, run.colour])));
  const ticks = [1, 2, 3, 4, 5, 6, 7].map((eighth) => +range.from + ((range.to - range.from) * eighth) / 8);
  return (
    <svg {...{ width, height }} fontSize={12} fill={theme.colors.text.primary} dominantBaseline="central">
      {rows.map(({ name, runs }, row) => (
        <g key={row} transform={`translate(0 ${row * pitch})`}>
          <text x={left - 8} y={pitch / 2} textAnchor="end">{name}</text>
          {runs.map((run) => <rect key={run.from} x={x(run.from)} width={x(run.to) - x(run.from)} y={pitch * 0.05} height={pitch * 0.9} fill={run.colour} opacity={0.75} />)}
        </g>
      ))}
      {ticks.map((time) => <text key={time} x={x(time)} y={height - 31} textAnchor="middle">{new Date(time).toISOString().slice(5, 16).replace('T', ' ')}</text>)}
      <text y={height - 9}>{[...legend].map(([text, colour]) => <tspan key={text} dx={12}><tspan fill={colour}>■</tspan> {text}</tspan>)}</text>
    </svg>
  );
}

function Text({ panel, fill }) {
  return <div className="markdown-html" dangerouslySetInnerHTML={{ __html: renderMarkdown(fill(panel.options.content)) }} />;
}

export const PANELS = { stat: Stat, bargauge: Bars, table: Rows, timeseries: Graph, 'state-timeline': Timeline, 'status-history': Timeline, text: Text };
