// Groups: the list, and one group's page.

import { get, path } from "../kit/api.js";
import { badge, heading, row, section, twoLines } from "../kit/dom.js";
import { adminButton, ask, change, removeButton, send } from "../kit/form.js";
import { list } from "../kit/list.js";
import { go } from "../kit/view.js";
import { groupLink } from "../records.js";
import { mappingsSection } from "./mappings.js";
import { USER_COLUMNS } from "./users.js";

/** @typedef {import("../records.js").Group} Group */
/** @typedef {import("../kit/fields.js").Field} Field */

/** @type {Field} */
const DESCRIPTION = { name: "description", label: "Description" };

/** @type {Field} */
const MEMBERS = {
  name: "add_members",
  label: "Users to add",
  type: "lines",
  help: "Their user names, one to a line.",
};

/** @type {(group: Group) => import("../kit/dom.js").Content} */
const source = ({ from_directory }) => from_directory && badge("Directory");

export function groupsPage() {
  return [
    heading("Groups", {
      lead: "A group's mappings and printers serve all of its members.",
      actions: adminButton("Add group", addGroup, "primary"),
    }),
    list({
      name: "groups",
      route: "/groups",
      empty: "There are no groups yet. One saves mapping each member of a team.",
      /** @type {import("../kit/list.js").Column<Group>[]} */
      columns: [
        ["Name", (group) => twoLines(row(groupLink(group.name), source(group)), group.description)],
        ["Members", ({ members }) => members.toLocaleString()],
        ["Mappings", ({ mappings }) => mappings.toLocaleString()],
      ],
    }),
  ];
}

function addGroup() {
  return ask({
    title: "Add a group",
    fields: [{ name: "name", label: "Name", required: true }, DESCRIPTION, MEMBERS],
    action: "Add group",
    async submit(form) {
      const { name } = await send("POST", "/groups", form);
      go(path`/console/groups/${name}`, `Added the group ${name}.`);
    },
  });
}

/** @param {string} wanted */
export async function groupPage(wanted) {
  const route = path`/groups/${wanted}`;
  /** @type {Group} */
  const group = await get(route);
  const { name } = group;
  /** @type {(form: object) => unknown} */
  const submit = (form) => send("PATCH", route, form);
  const edit = {
    title: `Edit @${name}`,
    fields: [DESCRIPTION],
    values: group,
    action: "Save",
    submit,
  };
  const add = {
    title: "Add members",
    fields: [{ ...MEMBERS, required: true }],
    action: "Add members",
    submit,
  };
  /** @type {(user: string) => import("../kit/form.js").Form} */
  const leave = (user) => ({
    title: `Take ${user} out of @${name}?`,
    text: "Sessions that they opened with the group's mappings end at once.",
    action: "Take out",
    danger: true,
    submit: () => submit({ remove_members: [user] }),
  });
  return [
    heading(`@${name}`, {
      up: ["/console/groups", "Groups"],
      lead: group.description,
      badges: source(group),
      actions: [
        adminButton("Edit", () => change(edit, "Saved.")),
        removeButton(
          "group",
          route,
          "Its mappings and printers go with it, and their sessions end. Its members stay users.",
        ),
      ],
    }),
    section(
      "Members",
      adminButton("Add members", () => change(add, "Added."), "small"),
      list({
        name: "members",
        route: "/users",
        query: { group: name },
        empty: "There are none yet.",
        minor: true,
        columns: [
          ...USER_COLUMNS,
          [
            "",
            (user) =>
              adminButton("Take out", () => change(leave(user.name), "Taken out."), "small"),
          ],
        ],
      }),
    ),
    mappingsSection({ group: name }),
  ];
}
