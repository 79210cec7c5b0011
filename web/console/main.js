// The console: which page each address shows.

import { Refusal } from "./kit/api.js";
import { go, show } from "./kit/view.js";
import { accessRequestPage, accessRequestsPage } from "./pages/access-requests.js";
import { holdersPage, reachPage } from "./pages/access.js";
import { addHostPage } from "./pages/add-host.js";
import { auditPage } from "./pages/audit.js";
import { groupPage, groupsPage } from "./pages/groups.js";
import { hostPage, hostsPage } from "./pages/hosts.js";
import { mappingPage, mappingsPage } from "./pages/mappings.js";
import { overviewPage } from "./pages/overview.js";
import { playerPage } from "./pages/player.js";
import { printerPage, printersPage } from "./pages/printers.js";
import { profilesPage } from "./pages/profiles.js";
import { recordingsPage, screenSearchPage } from "./pages/recordings.js";
import { secretPage, secretsPage, suspendedPage } from "./pages/secrets.js";
import { devicesPage, sessionsPage } from "./pages/sessions.js";
import { tokensPage } from "./pages/tokens.js";
import { userPage, usersPage } from "./pages/users.js";

/**
 * By what follows /console. Each * is a name, which the page is given.
 * @type {Record<string, (...names: string[]) => ReturnType<import("./kit/view.js").Drawing>>}
 */
const PAGES = {
  "/": overviewPage,
  "/add-host": addHostPage,
  "/hosts": hostsPage,
  "/hosts/*": hostPage,
  "/profiles/*": profilesPage,
  "/users": usersPage,
  "/users/*": userPage,
  "/groups": groupsPage,
  "/groups/*": groupPage,
  "/mappings": mappingsPage,
  "/mappings/*": mappingPage,
  "/secrets": secretsPage,
  "/secrets/*": secretPage,
  "/printers": printersPage,
  "/printers/*/*": printerPage,
  "/tokens": tokensPage,
  "/sessions": sessionsPage,
  "/access-requests": accessRequestsPage,
  "/access-requests/*": accessRequestPage,
  "/devices": devicesPage,
  "/suspended": suspendedPage,
  "/recordings": recordingsPage,
  "/recordings/search": screenSearchPage,
  "/recordings/*": playerPage,
  "/audit": auditPage,
  "/access": reachPage,
  "/access/profile": holdersPage,
};

function route() {
  const [, section = "", ...names] = location.pathname.split("/").filter(Boolean);
  const page =
    PAGES[`/${[section, ...names].join("/")}`] ?? PAGES[`/${section}${"/*".repeat(names.length)}`];
  for (const item of document.querySelectorAll("#sections a")) {
    const here = item.getAttribute("href") === (section ? `/console/${section}` : "/console");
    item.ariaCurrent = here ? "page" : null;
    if (here) item.scrollIntoView({ block: "nearest", inline: "center" });
  }
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  show(() => {
    if (!page) throw new Refusal("not_found", "The console has no page at this address.");
    return page(...names.map(decodeURIComponent));
  });
}

document.addEventListener("click", (event) => {
  const link = event.target instanceof Element ? event.target.closest("a") : null;
  const plain = !(event.ctrlKey || event.metaKey || event.shiftKey || event.altKey);
  if (!plain || !link?.getAttribute("href")?.startsWith("/console")) return;
  event.preventDefault();
  go(link.href);
});
addEventListener("popstate", route);
route();
