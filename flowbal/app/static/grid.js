// The table of streams, on AG Grid. The server holds the cells: the grid only asks for changes.

import { addColumnDialog, columnDialog, columnsDialog } from "./columns.js";
import { button, byId, fill, make, notify, numberIn } from "./dom.js";
import { edit, on, page, select } from "./server.js";

let grid;
let focus = null; // { row, column }
let anchor = null; // the other corner of a block
let isExtending = false;
let marks = new Map(); // by "row,column": a class, and what it means
let takenAs = new Map(); // by heading
let columnsShown = "";

export function startGrid(api) {
  grid = api;
  grid.updateGridOptions({
    rowHeight: 25,
    headerHeight: 40,
    readOnlyEdit: true,
    animateRows: false,
    suppressMovableColumns: true,
    stopEditingWhenCellsLoseFocus: true,
    enterNavigatesVerticallyAfterEdit: true,
    enableBrowserTooltips: true,
    tabToNextHeader: () => false,
    rowClassRules: { chosen: ({ data }) => isChosen(data.cells) },
  });
  grid.addEventListener("cellEditRequest", ({ node, column, newValue }) => {
    const [row, place] = [node.rowIndex, Number(column.getColId())];
    if ((newValue ?? "") !== node.data.cells[place]) typeCell(node, row, place, newValue ?? "");
  });
  grid.addEventListener("cellFocused", onFocus);
  grid.addEventListener("columnHeaderClicked", ({ column }) => openColumn(Number(column.getColId())));
  for (const name of ["keydown", "pointerdown"]) byId("grid").addEventListener(name, (event) => (isExtending = event.shiftKey && event.key !== "Tab"), true);
  byId("grid").addEventListener("keydown", onKey, true);
  document.addEventListener("paste", onPaste);
  document.addEventListener("copy", onCopy);
  byId("add-column").onclick = addColumnDialog;
  byId("columns").onclick = columnsDialog;
  byId("default-error").onchange = async ({ target }) => edit("set_default_error", { percent: numberIn(target) });
  on("study", showRows);
  on("answer", showMarks);
  on("selected", showSelection);
  on("opened", () => {
    focus = anchor = null;
    grid.clearFocusedCell();
    grid.ensureIndexVisible(0);
    grid.ensureColumnVisible("1");
    showCellTools();
  });
  on("cell", ({ row, column }) => focusCell(row ?? 0, column ?? 0));
}

const openColumn = (column) => column > 2 && columnDialog(column, takenAs.get(page.study.header[column]));
const isChosen = ([stream, source, target]) => !!page.selected && (stream === page.selected.stream || [source, target].includes(page.selected.unit));
const between = (a, b) => Array.from({ length: Math.abs(a - b) + 1 }, (_, step) => Math.min(a, b) + step);
const block = () => ({ rows: between(anchor.row, focus.row), columns: between(anchor.column, focus.column) });
const isBetween = (own, a, b) => own >= Math.min(a, b) && own <= Math.max(a, b);
const isBlock = () => focus && (anchor.row !== focus.row || anchor.column !== focus.column);
const inBlock = (row, column) => isBlock() && isBetween(row, anchor.row, focus.row) && isBetween(column, anchor.column, focus.column);
const isTyping = () => grid.getEditingCells().length > 0 || document.activeElement.matches("input, textarea, select") || !!document.querySelector("dialog[open]");

function typeCell(node, row, column, text) {
  node.updateData({ cells: node.data.cells.with(column, text) }); // until the server answers
  return edit("type_cell", { row, column, text });
}

const ruler = document.createElement("canvas").getContext("2d");
function widthOf(text, font) {
  ruler.font = `${font} system-ui, sans-serif`;
  return ruler.measureText(text).width;
}

function showColumns() {
  const { header, rows } = page.study;
  const state = JSON.stringify(header.map((heading, column) => [heading, takenAs.get(heading), Math.max(5, ...rows.map((row) => row[column].length))]));
  if (state === columnsShown || grid.getEditingCells().length) return;
  columnsShown = state;
  const definitions = header.map((heading, column) => {
    const kind = takenAs.get(heading) ?? "";
    const cells = rows.slice(0, 200).map((row) => widthOf(row[column], "13px") + (column > 2 ? 7 : 0));
    const widest = Math.max(widthOf(heading, "600 12px"), widthOf(kind, "11px"), column < 3 ? 50 : 40, ...cells);
    const markOf = ({ node }) => marks.get(`${node.rowIndex},${column}`);
    const classes = ["problem", "suspect", "aside"].map((name) => [name, (cell) => markOf(cell)?.name === name]);
    return {
      colId: String(column),
      headerName: `${heading}\n${kind || " "}`,
      headerTooltip: column > 2 ? "Click or press Enter to rename this column, or to change how it is taken" : undefined,
      valueGetter: ({ data }) => data.cells[column] ?? "",
      tooltipValueGetter: (cell) => markOf(cell)?.text,
      cellClassRules: { ...Object.fromEntries(classes), "in-block": ({ node }) => inBlock(node.rowIndex, column) },
      cellClass: column > 2 && !["not used", "name"].includes(kind) ? "n" : undefined,
      width: Math.min(Math.ceil(widest) + 15, 190),
      pinned: column === 0 ? "left" : null,
      editable: true,
      sortable: false,
      cellDataType: false,
    };
  });
  grid.setGridOption("columnDefs", definitions);
}

// Rows are changed one by one where that is possible, so that typing is not interrupted.
function showRows() {
  const { header, rows, defaultError } = page.study;
  if (document.activeElement !== byId("default-error")) byId("default-error").value = defaultError ?? "";
  showColumns();
  const wanted = [...rows, header.map(() => "")]; // the last is for a new stream
  const nodes = [];
  grid.forEachNode((node) => nodes.push(node));
  if (!nodes.length) grid.setGridOption("rowData", wanted.map((cells) => ({ cells })));
  nodes.slice(0, wanted.length).forEach((node, row) => {
    if (node.data.cells.join("\0") !== wanted[row].join("\0")) node.updateData({ cells: wanted[row] });
  });
  if (nodes.length && nodes.length !== wanted.length) {
    grid.applyTransaction({ add: wanted.slice(nodes.length).map((cells) => ({ cells })), remove: nodes.slice(wanted.length).map(({ data }) => data) });
  }
  showMarks();
}

function showMarks() {
  const { answer, study } = page;
  if (answer?.takenAs) takenAs = new Map(study.header.map((heading, column) => [heading, answer.takenAs[column]]));
  marks = new Map([
    ...(answer?.suspects ?? []).map((cell) => [String(cell), { name: "suspect", text: "Suspect: this reading disagrees with the balances." }]),
    ...study.setAside.map((cell) => [String(cell), { name: "aside", text: "Set aside: no estimate uses it." }]),
    ...(answer?.problems ?? []).map(({ row, column, message }) => [`${row},${column ?? 0}`, { name: "problem", text: message }]),
  ]);
  showColumns();
  grid.refreshCells();
  showCellTools();
}

function showSelection(source) {
  grid.getRenderedNodes().forEach((node) => node.updateData(node.data));
  const row = page.study.rows.findIndex(isChosen);
  if (source !== "grid" && row >= 0) grid.ensureIndexVisible(row);
}

function focusCell(row, column) {
  grid.ensureIndexVisible(row);
  grid.ensureColumnVisible(String(column));
  grid.setFocusedCell(row, String(column));
}

function onFocus({ rowIndex, column }) {
  if (rowIndex === null || !column?.getColId) return;
  const wasBlock = isBlock();
  focus = { row: rowIndex, column: Number(column.getColId()) };
  if (!isExtending || !anchor) anchor = focus;
  if (wasBlock || isBlock()) grid.refreshCells();
  const stream = page.study.rows[rowIndex]?.[0];
  if (byId("grid").contains(document.activeElement) || !page.selected) select(stream ? { stream } : null, "grid");
  showCellTools();
}

function showCellTools() {
  const cells = focus && page.study.rows[focus.row];
  const mark = focus && marks.get(`${focus.row},${focus.column}`);
  const isAside = !!focus && page.study.setAside.some(([row, column]) => row === focus.row && column === focus.column);
  const chosenCells = () => block().rows.filter((row) => row < page.study.rows.length).flatMap((row) => block().columns.map((column) => [row, column]));
  const focused = byId("cell-tools").contains(document.activeElement) && document.activeElement.id;
  const text = mark?.text ?? (cells?.[focus.column] ? "" : "Type, or paste from Excel. Headings are matched by name.");
  fill(
    byId("cell-tools"),
    cells?.[focus.column] && focus.column > 2 && mark?.name !== "problem" && [
      button(isAside ? "Use again" : "Set aside", () => edit("set_aside", { cells: chosenCells(), on: !isAside }), { id: "set-aside", title: "Leave this reading out of the balance" }),
      cells[0] && button("+ Repeat", () => edit("add_reading_row", { stream: cells[0] }), { id: "repeat", title: "Add a row for a second instrument or sample on this stream" }),
    ],
    make("span", { className: mark?.name === "problem" ? "bad" : "note", title: text }, text),
  );
  if (focused) byId(focused)?.focus();
}

function onKey(event) {
  const heading = event.target.closest(".ag-header-cell");
  if (grid.getEditingCells().length) return;
  if (event.key === "Tab") {
    byId(event.shiftKey ? "canvas" : "add-column").focus(); // arrow keys move within the grid
  } else if (heading && event.key === "Enter") {
    openColumn(Number(heading.getAttribute("col-id")));
  } else if (!heading && focus && (event.key === "Delete" || event.key === "Backspace")) {
    edit("clear", block());
  } else if (!heading && focus && event.shiftKey && event.key.startsWith("Arrow")) {
    const [down, across] = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
    const clamp = (own, most) => Math.max(0, Math.min(own, most));
    focusCell(clamp(focus.row + down, page.study.rows.length), clamp(focus.column + across, page.study.header.length - 1));
  } else return;
  event.preventDefault();
  event.stopPropagation();
}

async function onPaste(event) {
  const text = event.clipboardData.getData("text/plain");
  const isBlockInEditor = grid.getEditingCells().length > 0 && /\t|\n./.test(text);
  if (isTyping() && !isBlockInEditor) return;
  event.preventDefault();
  grid.stopEditing(true);
  const isInGrid = focus && (isBlockInEditor || byId("grid").contains(document.activeElement));
  const start = isInGrid ? { row: block().rows[0], column: block().columns[0] } : { row: page.study.rows.length, column: 0 };
  const before = page.study.header;
  await edit("paste", { ...start, text });
  const added = page.study.header.filter((heading) => !before.includes(heading));
  if (added.length) notify(`New columns: ${added.join(", ")}.`, { action: button("Check how they are read", () => (notify(""), columnsDialog())) });
}

// What a spreadsheet would run as a formula is copied as text.
function onCopy(event) {
  if (!focus || isTyping() || !byId("grid").contains(document.activeElement)) return;
  const safe = (text) => (/^[=@"]|^[+-](?![\d.]+(e[-+]?\d+)?$)./i.test(text) ? `'${text}` : text);
  const { rows, columns } = block();
  const lines = rows.map((row) => columns.map((column) => safe(page.study.rows[row]?.[column] ?? "")).join("\t"));
  event.clipboardData.setData("text/plain", lines.join("\n"));
  event.preventDefault();
}
