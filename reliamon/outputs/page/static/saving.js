// Stores a correction, says so at the foot of the page, and offers to undo it.

import { explain, send } from "./account.js";
import { h } from "./dom.js";

const notice = h("div.notice", { role: "status" });
document.body.append(notice);

export function tell(text, ...buttons) {
  const dismiss = h("button.act", { type: "button" }, "Dismiss");
  dismiss.addEventListener("click", () => notice.replaceChildren());
  notice.replaceChildren(h("div", h("p", text), h("div.chips", buttons, dismiss)));
}

// The page redraws on this event. Its detail is the correction as it now stands.
const announce = (correction) => dispatchEvent(new CustomEvent("corrected", { detail: correction }));

export async function undo(id, reason = "Undone on the page straight after it was made") {
  const [, correction] = await send("POST", `corrections/${encodeURIComponent(id)}/undo`, { reason });
  tell("The correction is undone.");
  announce(correction);
}

// `summary` says in words what is saved. It gives the Undo button, unless the correction stood already.
export async function save(body, summary) {
  const [status, correction] = await send("POST", "corrections", body);
  announce(correction);
  if (status !== 201) return tell(`${correction.author} had saved this already: ${summary}`);
  const button = h("button.act", { type: "button" }, "Undo");
  button.addEventListener("click", () => {
    button.disabled = true;
    undo(correction.id).catch((error) => {
      button.disabled = false;
      tell(explain(error), button);
    });
  });
  tell(`Saved: ${summary}`, button);
  return button;
}
