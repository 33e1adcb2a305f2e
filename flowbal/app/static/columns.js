// Adding a column, and seeing or changing how each is taken.

import { choice, dialog, field, fill, lines, make, note, notify } from "./dom.js";
import { ask, edit, page } from "./server.js";

const EXAMPLES = "For example: Cu (%), Au (g/t), percent_solids, water_flow (t/h), passing:75 or flow_sd.";

export function kindChoice(kind, takenAs, onchange, more) {
  const automatic = kind || !takenAs ? "automatic" : `${takenAs} (automatic)`;
  const kinds = [["", automatic], "assay", ["component_flow", "component flow"], ["property", "property: not balanced"], ["derived", "derived: not balanced"], ["unused", "not used"], ["ignored", "ignored, with its errors"]];
  return choice(kinds, kind, onchange, more);
}

// How each column is read, as a table to change. `set` is given a column's new heading and kind.
export function mapping(found, set) {
  const row = (heading, column) => {
    const change = (own) => set({ column, heading, kind: found.kinds[column], ...own });
    const name = make("input", { value: heading, id: `heading-${column}`, "aria-label": `Heading of ${heading}`, onchange: ({ target }) => change({ heading: target.value }) });
    const kind = kindChoice(found.kinds[column], found.takenAs?.[column], (chosen) => change({ kind: chosen }), { id: `kind-${column}`, "aria-label": `${heading} is taken as` });
    const cells = column > 2 ? [name, kind] : [heading, ["the stream's name", "the unit that it leaves", "the unit that it enters"][column]];
    return make("tr", {}, cells.map((cell) => make("td", {}, cell)), [found.rows[column].join("  ·  "), found.why[column]].map((text) => make("td", { className: "note" }, text)));
  };
  const head = make("thead", {}, make("tr", {}, ["Column", "Taken as", "Its first cells", found.why.some(Boolean) && "Why"].map((text) => make("th", {}, text))));
  return [
    make("p", {}, make("b", {}, found.about ?? `${found.count} rows, with problems that you can mend in the table`)),
    lines(found.problems.map(({ place, message }) => `${place}: ${message}`), "bad"),
    lines(found.warnings, "warning"),
    make("table", {}, head, make("tbody", {}, found.header.map(row))),
    lines(found.skipped.filter((line) => !found.warnings.includes(line)), "note"),
  ];
}

export function columnsDialog() {
  const content = make("div", {}, note("Reading…"));
  const box = dialog("How the columns are read", content, [], "wide");
  box.node.onkeydown = (event) => event.key === "Enter" && event.target.matches("input") && (event.preventDefault(), event.target.blur());
  const set = (own) => edit("change_column", own).catch((error) => notify(error.message)).then(refresh);
  async function refresh() {
    const found = await ask("columns", {}, "Reading");
    if (found) fill(content, found.error ? lines([found.error], "bad") : mapping(found, set));
  }
  refresh();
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
