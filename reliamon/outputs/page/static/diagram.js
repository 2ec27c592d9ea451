// A system's structure, in the present states of its parts.

import { h } from "./dom.js";
import * as f from "./format.js";
import { SYMBOLS, badge, note, symbol, table, tallies, total } from "./parts.js";
import { detailAddress } from "./route.js";

const MOST_IN_A_ROW = 8;
const MOST_BOXES = 12;
const MOST_IN_GRAPH = 16;
const tone = (part) => part.state ?? "absent";
const href = (part) => detailAddress(part.kind, part.name);
const omitted = (part, what) => part.omitted > 0 && note(`${f.count(part.omitted)} more ${what} are not drawn.`);
const short = (name) => (name.length > 16 ? `${name.slice(0, 15)}…` : name);

const box = (part) => h(`a.box.${part.kind}.${tone(part)}`, { href: href(part) }, symbol(tone(part)),
  h("span", h("b", part.name), h("small", part.kind === "system" ? `system · ${part.state}` : part.state)));

const grid = (members) => h("div.grid", members.map((each) => {
  const label = `${each.name}: ${each.state}`;
  return h(`a.cell.${tone(each)}`, { href: href(each), title: label, "aria-label": label }, SYMBOLS[tone(each)]);
}));

const crowded = ({ members }) => members.length > MOST_BOXES && members.every((each) => each.name);

function block(part) {
  const { need, members, counts, standby } = part;
  const rule = need == null ? "all needed" : `${f.count(need)} of ${f.count(total(counts))} needed`;
  const many = members.length > (need == null ? MOST_IN_A_ROW : 4) && members.every((each) => each.name);
  const body = !many ? h(need == null ? "div.series" : "div.parallel", members.map((each) => h("div.branch", draw(each))))
    : crowded(part) ? grid(members) : h("div.boxes", members.map(box));
  return h(`div.block.${tone(part)}`,
    h("div.caption", badge(tone(part), `${rule}${standby ? `, ${standby} standby` : ""}`), many && h("span.aside", tallies(counts))),
    members.length ? body : !part.omitted && note("No members yet."), omitted(part, "members"));
}

function gate(part) {
  const { operator, least, members } = part;
  const rule = {
    and: "AND: occurs if all below fail",
    not: "NOT: occurs if the one below does not",
    xor: "XOR: occurs if an odd number below fail",
    at_least: least === 1 ? "OR: occurs if any below fails" : `occurs if at least ${least} below fail`,
  }[operator];
  return h("div.gate", badge(tone(part), rule),
    crowded(part) ? grid(members) : h("ul", members.map((each) => h("li", draw(each)))), omitted(part, "inputs"));
}

// Nodes are {name, x, y, tone, text}, and edges {from, to, tone, arrow, label}. Edges between the same two fan out.
function graph(nodes, edges) {
  const places = new Map(nodes.map((each) => [each.name, each]));
  const names = [...places.keys()];
  const pair = (edge) => JSON.stringify([edge.from, edge.to].sort());
  const curves = edges.filter((edge) => edge.from !== edge.to).map((edge, _, all) => {
    const [a, b] = [places.get(edge.from), places.get(edge.to)];
    const twins = all.filter((other) => pair(other) === pair(edge));
    const length = Math.hypot(b.x - a.x, b.y - a.y);
    const passes = a.x === b.x ? length > 130 : a.y === b.y && length > 230; // it must go round a node
    const bend = ((twins.indexOf(edge) - (twins.length - 1) / 2) * 36 + (passes ? 48 : 0)) * (names.indexOf(edge.from) < names.indexOf(edge.to) ? 1 : -1);
    const [dx, dy] = [(b.x - a.x) / length, (b.y - a.y) / length];
    const [x, y] = [(a.x + b.x) / 2 - dy * bend, (a.y + b.y) / 2 + dx * bend];
    return h(`g.edge.${edge.tone}`,
      h("path", { d: `M${a.x},${a.y}Q${x - dy * bend},${y + dx * bend} ${b.x},${b.y}` }),
      edge.arrow && h("path.arrow", { d: "M6,0L-6,5V-5Z", transform: `matrix(${dx} ${dy} ${-dy} ${dx} ${x} ${y})` }),
      edge.label && h("text", { x, y: y - 12 }, edge.label));
  });
  const [width, height] = ["x", "y"].map((axis) => Math.max(...nodes.map((each) => each[axis])) + 70);
  return h("div", h("svg.graph", { width, viewBox: `0 0 ${width} ${height}`, "aria-hidden": "true" }, curves, nodes.map(({ x, y, tone, text }) =>
    h(`g.vertex.${tone}`, h("rect", { x: x - 58, y: y - 16, width: 116, height: 32, rx: 16 }), h("text", { x, y }, text)))));
}

// In columns by the number of steps from the first.
function layered(names, edges) {
  const depths = new Map([[names[0], 0]]);
  for (const [name, depth] of depths) {
    for (const { from, to } of edges) {
      const next = from === name ? to : to === name ? from : name;
      if (!depths.has(next)) depths.set(next, depth + 1);
    }
  }
  const column = (name) => names.filter((other) => (depths.get(other) ?? 0) === (depths.get(name) ?? 0));
  const tallest = Math.max(...names.map((name) => column(name).length));
  return names.map((name) => ({
    name,
    x: 70 + 220 * (depths.get(name) ?? 0),
    y: 70 + 120 * (column(name).indexOf(name) + (tallest - column(name).length) / 2),
  }));
}

function network(part) {
  const names = [...new Set([part.from, ...part.links.flatMap((each) => [each.from, each.to])])];
  const marked = (element, name) => (element ? `${SYMBOLS[tone(element)]} ` : "") + short(name);
  const nodes = () => layered(names, part.links).map((node) => {
    const element = part.nodes.find((each) => each.name === node.name)?.element;
    return { ...node, tone: element ? tone(element) : "plain", text: marked(element, node.name) };
  });
  const edges = part.links.map(({ from, to, one_way, element }) =>
    ({ from, to, arrow: one_way, tone: element ? tone(element) : "plain", label: element && marked(element, element.name ?? element.kind) }));
  const rows = [
    ...part.links.map((each) => [`${each.from} ${each.one_way ? "→" : "↔"} ${each.to}`, each.element]),
    ...part.nodes.map((each) => [each.name, each.element]),
  ];
  return h("div.model", badge(tone(part), `a route from ${part.from} to ${part.to} is needed`),
    names.length <= MOST_IN_GRAPH && graph(nodes(), edges),
    table([["Link or node", ([text]) => text], ["Depends on", ([, element]) => (element ? draw(element) : "nothing")]], rows),
    omitted(part, "links"));
}

const inputs = (part) => part.components.length > 0 && [note("Its rates follow:"), h("div.boxes", part.components.map(box))];

function markov(part) {
  const nodes = () => layered(part.states.map((each) => each.name), part.transitions).map((node, index) =>
    ({ ...node, tone: "plain", text: `${short(node.name)} (${part.states[index].up ? "up" : "down"})` }));
  return h("div.model", note("A Markov chain. Events do not tell which of its states holds now, so none is marked."),
    part.states.length <= MOST_IN_GRAPH && graph(nodes(), part.transitions.map((each) => ({ ...each, tone: "plain", arrow: true }))),
    table([["Transition", (each) => `${each.from} → ${each.to}`], ["Rate", (each) => h("code", each.rate)]], part.transitions),
    omitted(part, "transitions"), inputs(part));
}

function petriNet(part) {
  const tokens = (arcs) => Object.entries(arcs).map(([place, number]) => `${place}: ${number}`).join(", ");
  return h("div.model", note("A Petri net. Events do not tell its marking now, so the first one is shown."),
    h("p", "Starts with ", h("code", tokens(part.places)), " and is up when ", h("code", part.up_when)),
    table([
      ["Transition", (each) => each.name],
      ["Takes", (each) => tokens(each.take)],
      ["Gives", (each) => tokens(each.give)],
      ["Held back by", (each) => tokens(each.inhibit) || f.NONE],
      ["Guard", (each) => (each.guard ? h("code", each.guard) : f.NONE)],
      ["Rate", (each) => (each.rate ? h("code", each.rate) : "immediate")],
    ], part.transitions),
    omitted(part, "transitions"), inputs(part));
}

const faultTree = (part) => h("div.model",
  note(part.members.length ? "A fault tree. The system is down while the top gate occurs." : "A fault tree that no component decides."),
  part.members.map(draw));

const KINDS = { component: box, system: box, block, gate, network, markov, fault_tree: faultTree, petri_net: petriNet };
const draw = (part) => KINDS[part.kind](part);

// The whole diagram is one stop for the Tab key. The arrow keys move among its parts.
export function diagram(part) {
  const drawn = h("div.diagram.scroll", { tabindex: 0, role: "group", "aria-label": "Diagram. The arrow keys move among its parts." }, draw(part));
  for (const inner of drawn.querySelectorAll("a, .scroll")) inner.tabIndex = -1;
  return [drawn, h("p.note.keys", "The arrow keys move among its parts, and Enter opens one.")];
}

document.addEventListener("keydown", (event) => {
  const parts = [...(event.target.closest?.(".diagram")?.querySelectorAll("a") ?? [])];
  const at = parts.indexOf(event.target);
  const next = { ArrowRight: at + 1, ArrowDown: at + 1, ArrowLeft: at - 1, ArrowUp: at - 1, Home: 0, End: parts.length - 1 }[event.key];
  if (!parts[next] || event.altKey || event.metaKey) return;
  event.preventDefault();
  parts[next].focus();
});
