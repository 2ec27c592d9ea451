// `drawBoard` lays a dashboard out on Grafana's grid, and reports on each panel.
import '@fontsource/inter/latin-400.css';
import '@fontsource/inter/latin-500.css';
import 'uplot/dist/uPlot.min.css';
import { ThemeContext } from '@grafana/data';
import { ErrorBoundary, GlobalStyles, PanelChrome } from '@grafana/ui';
import { flushSync } from 'react-dom';
import { createRoot } from 'react-dom/client';
import { costFaults, dataFaults } from './faults.js';
import { displayFrames, theme } from './fields.js';
import { PANELS } from './panels.jsx';
import { annotationSpans, interpolate, resolveVariables, runQueries, timeRange } from './prometheus.js';

const [GAP, MARGIN, HEADER, ROW] = [8, 16, 92, 38];

function place({ x, y, w, h }) {
  const column = (innerWidth - 2 * MARGIN + GAP) / 24;
  const [left, width] = [MARGIN + x * column, w * column - GAP].map(Math.round);
  return { left, width, top: HEADER + y * ROW, height: h * ROW - GAP };
}

async function prepare(panel, board, now, variablesOf) {
  const variables = variablesOf[board.uid];
  const from = panel.timeFrom && interpolate(panel.timeFrom, variables);
  const range = timeRange(from ? { from: from.startsWith('now') ? from : `now-${from}`, to: 'now' } : board.time, now);
  const box = place(panel.gridPos);
  const fill = (text) => interpolate(text, variables);
  const report = { title: fill(panel.title ?? ''), samples: 0, seconds: 0, faults: [] };
  if (panel.type === 'row') return { panel, box, report };
  try {
    if (!PANELS[panel.type] || panel.repeat) throw new Error('there is no stand-in for this kind of panel');
    const answer = await runQueries(panel, variables, range, box.width);
    const shown = await displayFrames(panel, answer.frames, variables);
    const faults = new Set([...costFaults(answer), ...dataFaults(panel, shown.frames, box, variablesOf)]);
    Object.assign(report, { samples: answer.samples, seconds: answer.seconds, faults: [...faults] });
    return { panel, box, report, content: { ...shown, range, fill } };
  } catch (error) {
    report.faults.push(error.message);
    return { panel, box, report };
  }
}

function Panel({ panel, box, report, content, spans }) {
  const style = { position: 'absolute', ...box };
  if (panel.type === 'row') return <h5 style={{ ...style, paddingTop: 6 }}>{report.title}</h5>;
  const Content = PANELS[panel.type];
  const draw = (width, height) => (
    <ErrorBoundary onError={(error) => report.faults.push(error.message)}>
      {({ error }) => (content && !error ? <Content {...{ panel, width, height, spans, ...content }} /> : report.faults.join('; '))}
    </ErrorBoundary>
  );
  return (
    <div style={style}>
      <PanelChrome title={report.title} description={panel.description} width={box.width} height={box.height} padding={panel.type === 'table' ? 'none' : 'md'}>{draw}</PanelChrome>
    </div>
  );
}

function Header({ board, variables }) {
  const chip = { border: `1px solid ${theme.colors.border.medium}`, padding: '5px 10px', marginRight: GAP };
  return (
    <div style={{ padding: `12px ${MARGIN}px` }}>
      <span style={{ float: 'right', color: theme.colors.text.secondary }}>{board.time.from} to {board.time.to}, UTC · a stand-in for Grafana</span>
      <h4 style={{ marginBottom: 14 }}>{board.title}</h4>
      {board.templating.list.filter((each) => each.hide !== 2).map(({ name, label }) => (
        <span key={name} style={chip}>{label ?? name}: <b>{interpolate(`\${${name}:text}`, variables)}</b></span>
      ))}
    </div>
  );
}

window.drawBoard = async ({ board, boards, now, ...choices }) => {
  const variablesOf = {};
  for (const each of boards) variablesOf[each.uid] = await resolveVariables(each, timeRange(each.time, now), choices);
  const spans = await annotationSpans(board, variablesOf[board.uid], timeRange(board.time, now));
  const panels = [];
  for (const panel of board.panels) panels.push(await prepare(panel, board, now, variablesOf));
  await Promise.all([400, 500].map((weight) => document.fonts.load(`${weight} 12px Inter`)));
  flushSync(() =>
    createRoot(document.getElementById('board')).render(
      <ThemeContext.Provider value={theme}>
        <GlobalStyles />
        <Header board={board} variables={variablesOf[board.uid]} />
        {panels.map((each, index) => <Panel key={index} {...each} spans={spans} />)}
      </ThemeContext.Provider>,
    ),
  );
  // A graph draws only after its legend has been measured, which takes some frames.
  for (let frame = 0; frame < 20; frame++) await new Promise(requestAnimationFrame);
  const height = MARGIN + Math.max(...panels.map(({ box }) => box.top + box.height));
  return { height, panels: panels.filter(({ panel }) => panel.type !== 'row').map(({ report }) => report) };
};
