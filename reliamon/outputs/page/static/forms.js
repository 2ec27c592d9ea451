// The dialogs that correct a stop and undo a correction. They lie outside <main>, so no refresh touches them.

import { explain, reasonText, reasons, send } from "./account.js";
import { h } from "./dom.js";
import * as f from "./format.js";
import { save, undo } from "./saving.js";

const TYPING_MS = 300;
const MOST_CHANGES = 20;
const KINDS = { reason: "Reason", maintenance: "Maintenance", note: "Note" };
const WORDS = { reason: "Reason", maintenance: "What is the work?", note: "Note" };
const OPEN_ENDS = {
  reason: "Leave To empty, and the reason holds until the stop ends.",
  maintenance: "Give the expected end. With To empty, the maintenance lasts until now.",
  note: "With To empty, the note is about the time until now.",
};

const field = (label, control) => h("label", h("span", label), control);
const chip = (name, value, text, checked) => h("label.chip", h("input", { type: "radio", name, value, checked }), h("span", text));

// `submit` may throw, which keeps the dialog open. It may give an element to focus afterwards.
function openDialog(heading, action, contents, submit) {
  const problem = h("p.problem", { role: "alert" });
  const confirm = h("button.primary", action);
  const cancel = h("button", { type: "button" }, "Cancel");
  const form = h("form.acting", h("h2", { id: "dialog-title" }, heading), contents, problem, h("div.buttons", confirm, cancel));
  const dialog = h("dialog.correcting", { "aria-labelledby": "dialog-title" }, form);
  let isBusy = false;
  cancel.addEventListener("click", () => dialog.close());
  dialog.addEventListener("close", () => dialog.remove());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (isBusy || confirm.ariaDisabled === "true") return;
    [isBusy, problem.textContent] = [true, ""];
    try {
      const next = await submit();
      dialog.close();
      next?.focus();
    } catch (error) {
      problem.textContent = explain(error);
    }
    isBusy = false;
  });
  document.body.append(dialog);
  dialog.showModal();
  return { form, confirm, problem };
}

export function askToUndo({ id, kind, author, reason }) {
  const why = h("input", { name: "why", required: true, maxlength: 1024, autocomplete: "off" });
  const what = h("p.note", `${kind} by `, h("bdi", author), ": ", h("bdi", reasonText({ kind, reason })));
  openDialog("Undo this correction", "Undo it", [what, field("Why?", why)], () => undo(id, why.value));
}

function effects({ slas, changes, cautions }) {
  const verdict = ({ met }) => (met == null ? "no verdict" : met ? "met" : "missed");
  const row = ({ sla, from, before, after }) => {
    const change = (label, figure) => h("div", h("dt", label),
      h("dd", figure(before) === figure(after) ? figure(after) : [`${figure(before)} → `, h("b", figure(after))]));
    return h("li", h("p", h("span.name", sla), h("span.note", ` period from ${f.minute(from)}`)), h("dl",
      change("Down", (each) => f.duration(each.down_seconds)),
      change("Budget left", (each) => f.duration(each.budget_remaining_seconds)),
      change("Verdict", verdict)));
  };
  const changed = new Set(changes.map((each) => each.sla));
  const same = slas.filter((name) => !changed.has(name));
  const unchanged = same.length > 5 ? f.plural(same.length, "SLA") : same.join(", ");
  const decisiveFirst = changes.toSorted((a, b) => (b.before.met !== b.after.met) - (a.before.met !== a.after.met));
  return [
    changes.length > 0 && h("ul", decisiveFirst.slice(0, MOST_CHANGES).map(row)),
    changes.length > MOST_CHANGES && h("p", `And ${f.plural(changes.length - MOST_CHANGES, "more period")}.`),
    same.length > 0 && h("p", `No change to ${unchanged}.`),
    !slas.length && h("p", "No SLA rests on this."),
    cautions.map((text) => h("p.note", text)),
  ];
}

// A field shows whole seconds on the configuration's clock. One that is left alone means the exact instant.
function timeField(name, instant) {
  const input = h("input", { type: "datetime-local", name, step: 1, value: instant && f.second(instant).slice(0, 19).replace(" ", "T") });
  const shown = input.value;
  return [input, () => (input.value === shown ? instant : input.value)];
}

// The names that a correction to a stop may be for: its causes, and else what was down itself.
export const subjects = ({ kind, name, components }) =>
  (kind === "component" ? [name] : components?.some(Boolean) ? [...new Set(components.filter(Boolean))] : kind === "system" ? [name] : []);

// `stop` is {kind, name, from, to, components}, with no `to` while it goes on. `code` is a reason to start with.
export function askToCorrect(stop, code) {
  const names = subjects(stop);
  const [[fromInput, from], [toInput, to]] = [timeField("from", stop.from), timeField("to", stop.to)];
  const target = h("select", { name: "target" }, names.length > 1 && h("option", { value: "" }, `All ${names.length} causes`),
    names.map((name) => h("option", { value: name }, name)));
  const words = h("input", { name: "words", maxlength: 1024, autocomplete: "off" });
  const wordsField = field("", words);
  const picker = h("fieldset", h("legend", "Why did it stop?"),
    h("div.chips", reasons().map((each) => chip("code", each.code, each.text, each.code === code)), chip("code", "", "Other…")));
  const hint = h("p.note");
  const effect = h("div.effect", { "aria-live": "polite" });
  fromInput.required = true;
  toInput.required = Boolean(stop.to);

  const { form, confirm, problem } = openDialog(["Correct the stop of ", h("bdi", stop.name)], "Save", [
    h("fieldset", h("legend.unseen", "Kind of correction"),
      h("div.chips.kinds", Object.entries(KINDS).map(([kind, text]) => chip("kind", kind, text, kind === "reason")))),
    stop.kind !== "component" && field("For", target),
    picker, wordsField,
    h("div.times", field(`From (${f.zone()})`, fromInput), field(`To (${f.zone()})`, toInput)), hint,
    h("section", h("h3", "Effect on SLAs"), effect),
  ], () => {
    const asked = body();
    return save(asked, `${asked.kind} for ${target.value || stop.name}, “${reasonText(asked)}”.`);
  });

  const kind = () => form.elements.kind.value;
  const isPicking = () => kind() === "reason" && reasons().length > 0;
  const picked = () => picker.querySelector(":checked")?.value;
  // The daemon can follow the stop of one component to its end.
  const mayLast = () => kind() === "reason" && Boolean(target.value) && (stop.kind === "component" || target.value !== stop.name);
  const body = () => ({
    kind: kind(),
    components: target.value ? [target.value] : kind() === "note" && stop.kind === "system" ? [stop.name] : names,
    from: from(),
    to: to() || (mayLast() ? "end" : "now"),
    reason: isPicking() && picked() !== "" ? picked() : words.value.trim(),
  });
  const show = (maySave, ...nodes) => {
    effect.replaceChildren(...h("div", nodes).childNodes);
    confirm.ariaDisabled = String(!maySave);
  };

  let previewed, timer;
  async function preview(asked, key) {
    try {
      const [, answer] = await send("POST", "corrections/preview", asked);
      if (key !== previewed) return;
      show(true, effects(answer));
      if (code) effect.scrollIntoView({ block: "nearest" }); // it is all that is left to look at
    } catch (error) {
      if (key !== previewed) return;
      previewed = undefined;
      const isMistake = error.status < 500;
      show(!isMistake, h("p.note", isMistake ? "Put this right to see it." : "It could not be worked out. You can still save."));
      problem.textContent = explain(error);
    }
  }

  function update(event) {
    picker.hidden = !isPicking();
    wordsField.hidden = isPicking() && picked() !== "";
    words.required = !wordsField.hidden;
    wordsField.firstChild.textContent = WORDS[kind()];
    hint.textContent = stop.to ? "" : kind() === "reason" && !mayLast() ? "With To empty, the reason holds until now. For one cause, it holds until that stop ends." : OPEN_ENDS[kind()];
    const asked = { ...body(), ...(kind() !== "reason" && { reason: "preview" }) }; // those words change no figure
    const key = JSON.stringify(asked);
    if (key === previewed) return;
    [previewed, problem.textContent] = [key, ""];
    clearTimeout(timer);
    if (asked.kind === "note") return show(true, h("p", "A note changes no figure."));
    if (!asked.reason) return show(false, h("p.note", "Give a reason to see it."));
    show(false, h("p.note", "Working it out…"));
    timer = setTimeout(preview, event?.target.matches(":not([type=radio], select)") ? TYPING_MS : 0, asked, key);
  }

  form.addEventListener("input", update);
  update();
  if (code) confirm.focus();
}
