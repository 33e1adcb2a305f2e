// The bar beneath the drawing, with what can be done to the selected unit or stream.

import { deleteSelected } from "./drawing.js";
import { button, byId, field, fill, make } from "./dom.js";
import { edit, on, page, select, tell } from "./server.js";

let shownAs = "";

export function startSelection() {
  for (const name of ["selected", "study", "answer"]) on(name, show);
  on("rename", () => byId("selected-name")?.select());
}

function show() {
  const { selected, study } = page;
  const unit = study.units.find(({ name }) => name === selected?.unit);
  const sample = selected?.stream ? sampleOf(selected.stream) : null;
  const state = JSON.stringify([selected, unit?.marks, sample]);
  if (state === shownAs) return;
  const [bar, typing] = [byId("selection"), document.activeElement === byId("selected-name") && byId("selected-name")];
  const isSame = JSON.stringify(JSON.parse(shownAs || "[]")[0]) === JSON.stringify(selected);
  const focused = bar.contains(document.activeElement) && document.activeElement.id;
  shownAs = state;
  if (!selected) return fill(bar, make("span", { className: "note" }, "○ flow measured   ▲ suspect   ◆ to add   ≋ heat   ⚠ problem   ·   Select a unit or a stream to change it."));
  const others = [unit ? unitTools(unit) : streamTools(selected.stream, sample), button("Delete", deleteSelected, { title: "Delete" })];
  if (typing && isSame) {
    while (bar.children.length > 1) bar.lastChild.remove();
    return bar.append(...others.flat().filter(Boolean));
  }
  fill(bar, nameField(selected), others);
  if (focused && isSame) byId(focused)?.focus();
}

function nameField({ unit, stream }) {
  const [name, kind] = unit ? [unit, "unit"] : [stream, "stream"];
  const input = make("input", { id: "selected-name", value: name, size: 16, title: "F2" });
  input.onkeydown = ({ key }) => {
    if (key === "Escape") input.value = name;
    if (key === "Enter" || key === "Escape") byId("canvas").focus();
  };
  input.onchange = async () => {
    const [wanted, selected] = [input.value.trim(), page.selected];
    await edit(`rename_${kind}`, { name, new_name: wanted }).finally(() => (input.value = name));
    if (!page.selected || page.selected === selected) select({ [kind]: wanted });
  };
  return field(unit ? "Unit" : "Stream", input);
}

function unitTools({ name, marks }) {
  const meanings = { mill: "It changes particle sizes", splitter: "Its products have one composition", stock: "It holds an opening and a closing stock" };
  return Object.entries(meanings).map(([kind, title]) => {
    const box = make("input", { type: "checkbox", id: `mark-${kind}`, checked: marks.includes(kind) });
    box.onchange = () => edit("mark", { unit: name, kind, on: box.checked }).finally(() => (box.checked = marks.includes(kind)));
    return make("label", { title }, box, kind);
  });
}

let sampleColumns = [];
function sampleOf(stream) {
  sampleColumns = page.answer ? (page.answer.samples ?? []) : sampleColumns;
  const { rows, setAside } = page.study;
  const cells = rows.flatMap((row, number) => (row[0] === stream ? sampleColumns.filter((column) => row[column]).map((column) => [number, column]) : []));
  const aside = new Set(setAside.map(String));
  return cells.length ? { cells, isAside: cells.every((cell) => aside.has(String(cell))) } : null;
}

function streamTools(stream, sample) {
  return [
    button("Reverse", () => edit("reverse", { stream }), { id: "reverse", title: "R" }),
    button("Try a meter…", () => tell("meter", stream), { id: "try-meter" }),
    sample && button(sample.isAside ? "Use sample again" : "Set sample aside", () => edit("set_aside", { cells: sample.cells, on: !sample.isAside }), { id: "sample-aside" }),
  ];
}
