// Shows what the current session's macro is doing. The gateway plays and records it.

import { byId, element } from "../terminal/dom.js";
import { keyFor } from "../terminal/preferences.js";
import { current } from "../terminal/tabs.js";
import { asSecret } from "../terminal/typed.js";
import { editMacro } from "./editor.js";
import { ask, button, refresh, textBox } from "./stored.js";

export { importFile } from "./import.js";
export { showMacros } from "./list.js";

/** The gateway's limit. */
const LONGEST_ANSWER = 1000;

let prompt = new AbortController();
let naming = false;

export function follow() {
  const session = current;
  const macro = session?.macro;
  prompt.abort();
  const { state = "", name = "", label = "", hidden = false, steps = "" } = macro ?? {};
  const stop = () => session?.order({ type: "stop" });
  const [doing, key] =
    state === "recording"
      ? ["Recording a macro", keyFor("page:record")]
      : [/playing|asking/.test(state) && `Playing ${name}`, keyFor("reset")];
  const badge = element("span", { className: "badge warning" }, doing || "");
  const stopper = button(key ? `Stop (${key})` : "Stop", stop);
  byId("macro-status").replaceChildren(...(doing ? [badge, stopper] : []));

  if (state === "asking") {
    const { signal } = (prompt = new AbortController());
    const box = hidden ? element("textarea", {}) : textBox();
    box.maxLength = LONGEST_ANSWER;
    if (box instanceof HTMLTextAreaElement) asSecret(box);
    ask(`The macro ${name} asks`, label, box, signal).then((text) => {
      if (signal.aborted) return;
      if (text === undefined) stop();
      else session?.order({ type: "answer", text: text.replace(/\p{Cs}/gu, "\ufffd") });
    });
  } else if (state === "recording") {
    // The editor then opens with no wait, in which its name would be typed on the screen.
    refresh().catch(() => {});
  } else if (state === "recorded" && !naming) {
    naming = true;
    editMacro("Name the macro", { name: "", shared_with: "", steps }).then((saved) => {
      naming = false;
      stop();
      if (saved) session?.tell(`Saved the macro ${saved}. ${keyFor("page:macros")} lists it.`);
    });
  }
}
