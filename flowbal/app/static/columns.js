// Adding a column, and changing how one is taken.

import { choice, dialog, field, make, note } from "./dom.js";
import { edit, page } from "./server.js";

const EXAMPLES = "For example: Cu (%), Au (g/t), percent_solids, water_flow (t/h), passing:75 or flow_sd.";

export function kindChoice(kind, takenAs, onchange, more) {
  const automatic = kind || !takenAs ? "automatic" : `${takenAs} (automatic)`;
  const kinds = [["", automatic], "assay", ["component_flow", "component flow"], ["property", "property: not balanced"], "ignored"];
  return choice(kinds, kind, onchange, more);
}

export async function addColumnDialog() {
  const [heading, withError] = [make("input", { required: true }), make("input", { type: "checkbox", checked: true })];
  const body = [field("Heading", heading), note(EXAMPLES), make("label", {}, withError, "with a column for its error, in %")];
  if (await dialog("Add a column", body, ["Add"]).closed) await edit("add_column", { heading: heading.value, with_error: withError.checked });
}

export async function columnDialog(column, takenAs) {
  const heading = make("input", { value: page.study.header[column], required: true });
  const kind = kindChoice(page.study.kinds[column], takenAs);
  const body = [field("Heading", heading), field("Taken as", kind), note("A unit goes in brackets, as in flow (t/h). Changing it relabels the numbers, and does not convert them.")];
  const action = await dialog("Column", body, ["Apply", "Delete column"]).closed;
  if (action === "Apply") await edit("change_column", { column, heading: heading.value, kind: kind.value });
  else if (action) await edit("delete_column", { column });
}
