// Loading users and mappings from a file: first a check, and then the import itself.

import { Refusal, withQuery } from "../kit/api.js";
import { facts, fill, h } from "../kit/dom.js";
import { ask, send } from "../kit/form.js";
import { redraw } from "../kit/view.js";

/** @typedef {{ row: number, column: string, message: string }} Finding */

/** @type {(findings?: Finding[]) => HTMLElement | false} */
const listOf = (findings = []) =>
  findings.length > 0 &&
  h(
    "ul",
    "stack tight",
    findings.map(({ row, column, message }) => h("li", "", `Row ${row}, ${column}: ${message}`)),
  );

export async function importFile() {
  const errors = h("div", "");
  let saved = false;
  await ask({
    title: "Import users and mappings",
    text: [
      h("p", "muted", "The file is checked first, and nothing is saved until you confirm."),
      errors,
    ],
    fields: [
      {
        name: "file",
        label: "File",
        type: "upload",
        required: true,
        help: "CSV or .xlsx, with columns such as user, host, profile and password.",
      },
      {
        name: "encoding",
        label: "Encoding",
        blank: "Unicode or Windows-1252",
        suggest: ["windows-1250", "windows-1251", "shift_jis"],
      },
    ],
    action: "Check",
    async submit(_, { file, encoding }) {
      fill(errors);
      /** @param {boolean} dry_run */
      const load = (dry_run) =>
        send("POST", withQuery("/import", { dry_run, encoding }), file).catch((fault) => {
          if (fault instanceof Refusal) fill(errors, listOf(fault.answer?.errors));
          throw fault;
        });
      const report = await load(true);
      const counts = facts([
        ["Users", `${report.users_added} added, ${report.users_changed} changed`],
        ["Mappings", `${report.mappings_added} added, ${report.mappings_changed} changed`],
        ["Rows with nothing new", `${report.rows_unchanged}`],
      ]);
      saved = await ask({
        title: `Import ${file.name}?`,
        text: [counts, listOf(report.warnings)],
        action: "Import",
        submit: () => load(false),
      });
    },
  });
  if (saved) await redraw("Imported the file. Delete it if it holds passwords.");
}
