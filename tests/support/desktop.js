// A browser in a window on an X display. Its driver only loads and reads pages: every key and
// click comes from the display, and so passes the browser's own shortcuts and pop-ups first.

import { waitFor } from "./process.js";

export class DesktopBrowser {
  /** `driver` has WebDriver's `navigate(url)` and `execute(script, args)`. */
  constructor(display, driver, baseURL) {
    Object.assign(this, { display, driver, baseURL });
  }

  goto(path) {
    return this.driver.navigate(new URL(path, this.baseURL).href);
  }

  /** The result of a function that runs in the page. */
  evaluate(work, ...args) {
    return this.driver.execute(`return (${work})(...arguments)`, args);
  }

  /** The first truthy result of a function that runs in the page, which may still be loading. */
  async until(probe, ...args) {
    let fault = "";
    const look = async () => {
      try {
        const result = await this.evaluate(probe, ...args);
        // Chromium drops the keys and clicks that come before a page's first picture.
        if (result) await this.#drawn();
        return result;
      } catch (error) {
        fault = error;
      }
    };
    try {
      return await waitFor(look, () => `${probe} with ${args} ${fault}`);
    } catch (cause) {
      const shown = await this.evaluate(() => document.body.innerText);
      throw new Error(`${cause.message}\nThe page says:\n${shown}`, { cause });
    }
  }

  waitForText(selector, text) {
    const shows = (selector, text) =>
      [...document.querySelectorAll(selector)].some(
        (node) => node.checkVisibility() && node.textContent.includes(text),
      );
    return this.until(shows, selector, text);
  }

  waitForScreen(text) {
    return this.waitForText("#rows > *", text);
  }

  waitForFocus(selector) {
    const focused = (selector) => document.hasFocus() && document.activeElement.matches(selector);
    return this.until(focused, selector);
  }

  /** Clicks the first element that `selector` finds and that holds `text`. */
  async click(selector, text = "") {
    const middle = (selector, text) => {
      const found = [...document.querySelectorAll(selector)].find(
        (node) => node.checkVisibility() && node.textContent.includes(text),
      );
      if (!found || document.readyState !== "complete") return null;
      found.scrollIntoView({ block: "nearest" });
      const { x, y, width, height } = found.getBoundingClientRect();
      // The window lies at the display's corner, with its bars above the page.
      const top = globalThis.mozInnerScreenY ?? outerHeight - innerHeight;
      return [x + width / 2, top + y + height / 2];
    };
    await this.display.click(...(await this.until(middle, selector, text)));
  }

  /** Signs in as a user of `Gateway.addUser`, with a code if they have an authenticator. */
  async signIn({ name, password, code }) {
    await this.goto("/sign-in");
    await this.waitForFocus("[name=name]");
    await this.display.type(`${name}\t${password}\n`);
    if (code) {
      await this.waitForFocus("[name=code]");
      await this.display.type(`${typeof code === "function" ? await code() : code}\n`);
    }
    await this.waitForText("h1", "Your hosts");
  }

  /** Opens a host from the start page, and waits for text on its screen unless that is null. */
  async openHost(host = "prod", firstScreen = "Main Menu") {
    await this.click("a[href*='open='] strong", host);
    if (firstScreen !== null) await this.waitForScreen(firstScreen);
  }

  /** Types an option of the practice host's menu, and waits for the screen that it leads to. */
  async choose(option, text) {
    await this.display.type(`${option}\n`);
    await this.waitForScreen(text);
  }

  /** Puts the cursor in a field, as a screen reader does, by words of its description. */
  goToField(words) {
    const press = (words) =>
      [...document.querySelectorAll("#fields button")]
        .find((button) => button.textContent.includes(words))
        .click();
    return this.evaluate(press, words);
  }

  /** Waits for the browser to ask whether to leave the page, and stays. It needs `questions`. */
  async refuseToLeave() {
    await waitFor(() => this.driver.asking(), "the browser to ask before it leaves the page");
    await this.driver.stay();
  }

  /** Saves tests/output/NAME.png once the page has been drawn. */
  async screenshot(name) {
    await this.#drawn();
    return this.display.screenshot(name);
  }

  #drawn() {
    return this.evaluate(async () => {
      for (let frames = 0; frames < 3; frames++) await new Promise(requestAnimationFrame);
    });
  }
}
