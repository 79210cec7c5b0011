// A button that waits for a passkey.

/**
 * Runs `work` in place of the button's own action, one press at a time. A failure shows above it.
 * @param {HTMLElement} button
 * @param {() => Promise<void>} work
 */
export function onPress(button, work) {
  const problem = document.createElement("p");
  Object.assign(problem, { className: "notice error", role: "alert" });
  button.addEventListener("click", async (event) => {
    event.preventDefault();
    if (button.ariaDisabled) return;
    button.ariaDisabled = "true";
    problem.remove();
    try {
      await work();
    } catch (fault) {
      problem.textContent = fault instanceof Error ? fault.message : String(fault);
      (button.closest(".row") ?? button).before(problem);
    }
    button.ariaDisabled = null;
  });
}
