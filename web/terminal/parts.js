// Parts of the page that are loaded when they are first used. They lie outside this folder, all of
// which comes with the page.

import { current } from "./tabs.js";

/** How long a part may keep the user's keys waiting. */
const PATIENCE_MS = 10_000;

/** @type {(() => unknown)[] | undefined} What the user has done since a part began to load. */
let held;

/**
 * Does something now, or in its turn if a part is loading.
 * @param {() => unknown} step
 */
export function inTurn(step) {
  if (held) held.push(step);
  else step();
}

/**
 * Gives a function that calls its argument with the part's module, at once if that is loaded.
 * Until then keys wait, so that none overtakes the action. If it cannot be loaded, the user is
 * told and the keys go on. If it opens a dialog, they were meant for that, and never reach the host.
 * @template Module
 * @param {() => Promise<Module>} load
 * @returns {(use: (module: Module) => unknown) => void}
 */
export function part(load) {
  /** @type {Module | undefined} */
  let module;
  return (use) =>
    inTurn(() => {
      if (module) return use(module);
      const steps = (held = /** @type {(() => unknown)[]} */ ([]));
      const late = new Promise((_, reject) => setTimeout(reject, PATIENCE_MS));
      Promise.race([Promise.all([load(), upgraded()]), late])
        .then(([loaded, stale]) => {
          if (stale) return "The gateway has been upgraded.";
          module = loaded;
        })
        .catch(() => "The gateway did not send that part of the page.")
        .then((fault) => {
          held = undefined;
          if (fault) current?.tell(`${fault} Reload the page to use it. Your sessions are kept.`);
          else if (module) use(module);
          if (fault || !steps.length || !document.querySelector("dialog[open]"))
            steps.forEach(inTurn);
          else current?.tell("The keys that you pressed while that loaded were not sent.");
        });
    });
}

/** Another version's files may not fit this page. The gateway forbids keeping those. */
async function upgraded() {
  const answer = await fetch(import.meta.url, { method: "HEAD", cache: "no-store" }).catch(
    () => {},
  );
  return answer?.ok && answer.headers.get("cache-control") === "no-store";
}
