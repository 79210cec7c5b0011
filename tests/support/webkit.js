// WebKitGTK's small browser on a display of its own, read through WebDriver.

import { DesktopBrowser } from "./desktop.js";
import { defer, freePort, temporaryFolder } from "./process.js";
import { startDisplay } from "./xvfb.js";

/** A `DesktopBrowser` that lasts as long as `t`. */
export async function startWebKit(t, baseURL) {
  const display = await startDisplay(t);
  const port = await freePort();
  const program = display.start(["WebKitWebDriver", "--host=127.0.0.1", `--port=${port}`], {
    env: { HOME: temporaryFolder(t), WEBKIT_DISABLE_COMPOSITING_MODE: "1", NO_AT_BRIDGE: "1" },
  });
  const call = async (method, path, body) => {
    const address = `http://127.0.0.1:${port}${path}`;
    const response = await fetch(address, { method, body: JSON.stringify(body) });
    const { value } = await response.json();
    if (!response.ok) throw new Error(`WebKit, ${path}: ${value.error} ${value.message}`);
    return value;
  };
  await program.waitFor(() => call("GET", "/status").catch(() => false), "WebKit's driver");
  const { sessionId } = await call("POST", "/session", { capabilities: {} });
  const session = `/session/${sessionId}`;
  // The browser would outlive its driver.
  defer(t, () => call("DELETE", session));
  await display.fill(await display.focus("MiniBrowser"));
  const driver = {
    navigate: (url) => call("POST", `${session}/url`, { url }),
    execute: (script, args) => call("POST", `${session}/execute/sync`, { script, args }),
  };
  return new DesktopBrowser(display, driver, baseURL);
}
