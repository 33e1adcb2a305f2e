// Starts the page, and looks after its frame: the top bar, the shortcuts and the dividers.

import { startCanvas } from "./canvas.js";
import { byId, dialog, make, notify } from "./dom.js";
import { startDrawing } from "./drawing.js";
import { save, startDialog, startFiles } from "./files.js";
import { startGrid } from "./grid.js";
import { startResults } from "./results.js";
import { startSelection } from "./selection.js";
import { change, on, page } from "./server.js";

const HELP = [
  ["Add a unit", "Double-click the drawing, or U"],
  ["Draw a stream", "Drag from a unit's dot to another unit, or to empty space for the outside. Or S"],
  ["Select", "Click, or the arrow keys in the drawing"],
  ["Move a unit or a loose end", "Drag, or Shift and the arrow keys"],
  ["Rename, reverse, delete", "F2, R, Delete"],
  ["Zoom, and fit", "The wheel or + and −, and 0"],
  ["Paste from Excel", "Ctrl+V. With its headings, a block is matched by stream and column"],
  ["Select a block of cells", "Shift and a click or the arrow keys. Then Ctrl+C or Delete"],
  ["Change a column", "Click its heading, or go up to it and press Enter"],
  ["Undo, redo, save, open", "Ctrl+Z, Ctrl+Y, Ctrl+S, Ctrl+O"],
  ["redundant", "Measured, and checked by other readings"],
  ["nonredundant", "Measured, with nothing to check it"],
  ["deducible", "Not measured, but it follows from the balances"],
  ["unobservable", "Not measured, and it can't be known"],
];

function help() {
  const rows = HELP.map(([what, how]) => make("tr", {}, make("th", { scope: "row" }, what), make("td", {}, how)));
  dialog("Help", make("table", {}, make("tbody", {}, rows)), [], "wide");
}

function showFrame(before) {
  const { name, file, isSaved, canUndo, canRedo, notice } = page.study;
  byId("name").textContent = name;
  byId("saved").textContent = isSaved ? (file ? "saved" : "") : "● not saved";
  byId("undo").disabled = !canUndo;
  byId("redo").disabled = !canRedo;
  document.title = `${isSaved ? "" : "● "}${name} – flowbal`;
  if (notice && notice !== before?.notice) notify(notice);
}

function onShortcut(event) {
  if (document.querySelector("dialog[open]")) return;
  const key = (event.ctrlKey || event.metaKey ? "Ctrl+" : "") + event.key.toLowerCase();
  const isTyping = event.target.matches("input:not([type=checkbox], [type=range]), textarea");
  if (key === "f1") help();
  else if (key === "Ctrl+s") {
    if (isTyping) event.target.blur(); // which enters what was typed
    setTimeout(save);
  } else if (key === "Ctrl+o") startDialog();
  else if (!isTyping && (key === "Ctrl+z" || key === "Ctrl+y")) change(key === "Ctrl+y" || event.shiftKey ? "redo" : "undo");
  else return;
  event.preventDefault();
  event.stopPropagation();
}

function startDivider(id, property, shareAt, keys) {
  const style = document.body.style;
  const now = () => parseFloat(getComputedStyle(document.body).getPropertyValue(property));
  const set = (share) => style.setProperty(property, `${Math.max(15, Math.min(share, 85))}%`);
  byId(id).onpointerdown = ({ pointerId }) => byId(id).setPointerCapture(pointerId);
  byId(id).onpointermove = (event) => byId(id).hasPointerCapture(event.pointerId) && set(shareAt(event));
  byId(id).onkeydown = ({ key }) => keys.includes(key) && set(now() + (key === keys[0] ? -4 : 4));
}

async function once(ready) {
  for (;;) {
    try {
      if (ready()) return ready();
    } catch {
      // Dash has not mounted it yet.
    }
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
}

startCanvas(await once(() => window.cy));
startGrid(await once(() => window.dash_ag_grid.getApi("cells")));
startDrawing();
startSelection();
startResults();
startFiles();
startDivider("split-across", "--across", ({ clientX }) => (100 * clientX) / innerWidth, ["ArrowLeft", "ArrowRight"]);
startDivider("split-down", "--results", ({ clientY }) => 100 - (100 * clientY) / innerHeight, ["ArrowDown", "ArrowUp"]);
byId("undo").onclick = () => change("undo");
byId("redo").onclick = () => change("redo");
byId("help").onclick = help;
addEventListener("keydown", onShortcut, true);
on("study", showFrame);
await change("state");
if (page.study.name === "Untitled" && !page.study.canUndo && !page.study.canRedo && page.study.isSaved) await startDialog();
