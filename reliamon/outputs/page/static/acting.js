// Where the views that only read meet the controls that change something. A viewer gets no control.
// A refresh patches the page, so a button carries its subject as data, and one listener serves them all.

import { mayCorrect } from "./account.js";
import { h } from "./dom.js";
import * as f from "./format.js";
import { askToCorrect, askToUndo, subjects } from "./forms.js";

export { mayCorrect } from "./account.js";

export function stopActions(stop) {
  if (!mayCorrect() || !subjects(stop).length) return null;
  const label = `Correct the stop of ${stop.name} at ${f.second(stop.from)}`;
  return h("button.act", { type: "button", "data-stop": JSON.stringify(stop), "aria-label": label }, "Correct…");
}

export function undoAction({ id, kind, author, reason, undone }) {
  if (!mayCorrect() || undone) return null;
  const data = JSON.stringify({ id, kind, author, reason });
  return h("button.act", { type: "button", "data-correction": data, "aria-label": `Undo the ${kind} ${id}` }, "Undo…");
}

document.addEventListener("click", ({ target }) => {
  const { stop, correction } = target.closest("button")?.dataset ?? {};
  if (stop) askToCorrect(JSON.parse(stop));
  if (correction) askToUndo(JSON.parse(correction));
});
