// Shows the view that the address names, and keeps it up to date.

import { loadSession } from "./account.js";
import { componentDetail, componentList } from "./components.js";
import { corrections } from "./corrections.js";
import { health } from "./daemon.js";
import { h, patch } from "./dom.js";
import * as f from "./format.js";
import { headline, overview } from "./overview.js";
import { SYMBOLS, note, title, total, usualWindow } from "./parts.js";
import { QUESTION, changesOf, reports } from "./question.js";
import { Refusal, address, get, listAddress, pick, route, varied } from "./route.js";
import { searchAll } from "./search.js";
import { slaDetail, slaList } from "./slas.js";
import { stops } from "./stops.js";
import { systemDetail, systemList } from "./systems.js";
import { unexplained } from "./unexplained.js";

const EVERY_MS = 2000;
const HIDDEN_EVERY_MS = 15000;
const STUCK_MS = 120000;
const TYPING_MS = 150;
const VIEWS = new Map([
  ["", [overview]],
  ["stops", [stops]],
  ["unexplained", [unexplained]],
  ["reports", [reports]],
  ["slas", [slaList, slaDetail]],
  ["systems", [systemList, systemDetail]],
  ["components", [componentList, componentDetail]],
  ["corrections", [corrections]],
  ["health", [health]],
  ["search", [searchAll]],
]);
const ASKING = ["stops", "reports"];
const [main, alarm, clock] = ["main", "#alarm", "#clock"].map((selector) => document.querySelector(selector));
let timer, shown, latest, recent;
let turn = 0;

function warn(text) {
  if (alarm.textContent !== text) alarm.textContent = text;
  document.body.classList.toggle("stale", Boolean(text));
  if (text) document.title = "? Not live · reliamon";
}

function trouble({ blind, store_up, problem }) {
  const cause = problem ? ` (${problem})` : "";
  if (blind) return `reliamon is blind: it hears nothing from the broker${cause}. The states below may be out of date.`;
  if (!store_up) return `The store takes no writes${cause}. The states below may be out of date.`;
  return performance.now() - latest.seen > STUCK_MS ? `The figures have not moved since ${f.second(latest.at)}.` : "";
}

async function content({ view, name, query }, status) {
  const build = VIEWS.get(view)?.at(name ? -1 : 0);
  try {
    return build ? await build(name, { window: usualWindow(status), ...query }, status) : [title(null, "Not found"), note("There is no such view.")];
  } catch (error) {
    if (!(error instanceof Refusal) || error.status >= 500 || error.status === 401) throw error;
    return [title(null, error.status === 404 ? "Not found" : "Not understood"), note(error.message)];
  }
}

function show({ view, name }, nodes) {
  const focused = document.activeElement;
  const target = focused.matches("main a.name, a.cell, a.box") && focused.getAttribute("href");
  if (shown === `${view}/${name}`) {
    patch(main, h("main", nodes));
    if (target && document.activeElement.getAttribute("href") !== target) { // its row has moved
      main.querySelector(`a[href="${CSS.escape(target)}"]`)?.focus({ preventScroll: true });
    }
    return;
  }
  main.replaceChildren(...h("main", nodes).childNodes);
  const start = view === "search" ? main.querySelector("input") : shown !== undefined && main;
  if (start) start.focus({ preventScroll: true });
  shown = `${view}/${name}`;
  scrollTo(0, 0);
}

// A tab keeps the window, or the question. A plant with no systems or no SLAs has no tab for them.
function showTabs({ view, query }, status) {
  for (const tab of document.querySelectorAll("header nav a")) {
    const own = route(tab.hash).view;
    const sharesQuestion = ASKING.includes(own) && ASKING.includes(view);
    tab.href = sharesQuestion ? address(own, "", pick(query, ...QUESTION)) : listAddress(own);
    tab.setAttribute("aria-current", own === view ? "page" : "false");
    if (own === "slas" || own === "systems") tab.hidden = own !== view && !total(status[own]);
  }
}

// A move to another view goes by the status that is at hand, which spares it one wait.
async function refresh({ status: atHand } = {}) {
  clearTimeout(timer);
  const [mine, place] = [++turn, route()];
  try {
    const [status] = await Promise.all([atHand ?? get("status"), loadSession()]);
    const zone = f.useZone(status.timezone);
    const nodes = await content(place, status);
    if (mine !== turn) return;
    if (latest?.at !== status.at) latest = { at: status.at, seen: performance.now() };
    if (!atHand) recent = { status, seen: performance.now() };
    show(place, nodes);
    showTabs(place, status);
    const [tone, text] = headline(status);
    document.title = `${SYMBOLS[tone]} ${place.name || text} · reliamon`;
    clock.textContent = f.second(status.at);
    clock.title = `Times are in ${zone}`;
    warn(trouble(status));
  } catch (error) {
    recent = undefined;
    if (mine !== turn) return;
    if (error.status === 401 && latest) return location.reload(); // the sign-in has ended
    const cause = error instanceof Refusal ? `reliamon says: ${error.message}.` : "No answer from reliamon.";
    warn(`${cause} ${latest ? `This is how things stood at ${f.second(latest.at)}. ` : ""}Trying again.`);
  }
  main.removeAttribute("aria-busy");
  timer = setTimeout(refresh, document.hidden ? HIDDEN_EVERY_MS : EVERY_MS);
}

// Until the next view is there, the one before it fades, so that it is not taken for the answer.
function move() {
  main.setAttribute("aria-busy", "true");
  refresh(performance.now() - recent?.seen < EVERY_MS ? recent : {});
}

function typed(changes) {
  history.replaceState(null, "", varied(changes));
  clearTimeout(timer);
  turn++;
  timer = setTimeout(move, TYPING_MS);
}

addEventListener("hashchange", move);
addEventListener("answered", refresh);
addEventListener("corrected", refresh);
document.addEventListener("visibilitychange", refresh);
main.addEventListener("input", ({ target }) => {
  if (target.type === "search") typed({ search: target.value });
});
main.addEventListener("change", ({ target }) => {
  if (target.dataset.key) typed(changesOf(target));
});
document.querySelector("#skip").addEventListener("click", () => main.focus());
addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target.closest("input, select, textarea, dialog")) return;
  event.preventDefault();
  const search = main.querySelector("input[type=search]");
  if (search) search.focus();
  else location.hash = listAddress("search");
});
refresh();
