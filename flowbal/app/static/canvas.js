// The drawing: units, streams and their marks, on Cytoscape.js.

import { byId, fill, make } from "./dom.js";
import { edit, on, page, select, tell } from "./server.js";

// The reports' colours. Each status also has its own dashes, for a reader who sees no colour.
const STATUSES = {
  redundant: ["#0072b2", []],
  nonredundant: ["#e69f00", [14, 3]],
  deducible: ["#009e73", [6, 4]],
  unobservable: ["#8c8c8c", [2, 3.5]],
};
const FONT = "system-ui, sans-serif";
const rule = (selector, style) => ({ selector, style });
const STYLE = [
  rule(".unit", { shape: "round-rectangle", width: "data(width)", height: "data(height)", label: "data(label)", "text-valign": "center", "text-wrap": "wrap", "font-size": 13, "font-weight": 600, "font-family": FONT, color: "#14202b", "background-color": "#eef3f8", "border-width": 1.5, "border-color": "#1f3b57", "min-zoomed-font-size": 4 }),
  rule(".mill", { shape: "barrel" }),
  rule(".splitter", { shape: "hexagon" }),
  rule(".stock", { shape: "bottom-round-rectangle" }),
  rule(".end", { width: 9, height: 9, "background-color": "#fff", "border-width": 1.5, "border-color": "#57606a" }),
  rule("edge", { "curve-style": "unbundled-bezier", "control-point-distances": "data(bend)", "control-point-weights": 0.5, "edge-distances": "node-position", width: 2, "line-color": "#57606a", "target-arrow-color": "#57606a", "target-arrow-shape": "triangle", "arrow-scale": 1.1, label: "data(label)", "text-wrap": "wrap", "font-size": 12.5, "font-family": FONT, "line-height": 1.15, color: "#1b1f23", "text-background-color": "#fff", "text-background-opacity": 0.92, "text-background-padding": 2, "text-events": "yes", "min-zoomed-font-size": 4 }),
  rule("edge[bend = 0]", { "curve-style": "straight" }),
  rule(":loop", { "curve-style": "bezier", "control-point-distances": 50 }),
  ...Object.entries(STATUSES).map(([status, [colour, dashes]]) =>
    rule(`.${status}`, { "line-color": colour, "target-arrow-color": colour, ...(dashes.length && { "line-style": "dashed", "line-dash-pattern": dashes }) })),
  rule(".heat", { "line-color": "#c1121f", "target-arrow-color": "#c1121f", "target-arrow-shape": "chevron" }),
  rule(".suspect", { color: "#b34700", "font-weight": 700 }),
  rule(".new", { color: "#96306d", "font-weight": 700, width: 4 }),
  rule(".faulty", { color: "#b42318", "font-weight": 700 }),
  rule(".unit.faulty", { "border-color": "#b42318", "border-style": "double", "border-width": 4 }),
  rule(".chosen", { "underlay-color": "#f7d417", "underlay-opacity": 0.55, "underlay-padding": 7 }),
  rule(".aimed", { "underlay-color": "#0072b2", "underlay-opacity": 0.25, "underlay-padding": 8 }),
];

export let cy;
let isFitted = true; // until the user pans or zooms
export const unitNode = (name) => cy.getElementById(`unit ${name}`);
export const streamEdge = (name) => cy.getElementById(`stream ${name}`);
export const chosen = () => (page.selected?.unit ? unitNode(page.selected.unit) : streamEdge(page.selected?.stream ?? ""));

export function startCanvas(instance) {
  cy = instance;
  cy.removeAllListeners(); // those of Dash, which would copy every element back into its own state
  cy.style(STYLE);
  cy.autounselectify(true).boxSelectionEnabled(false).minZoom(0.02).maxZoom(2.5);
  Object.assign(byId("canvas"), { tabIndex: 0, role: "application" });
  byId("canvas").setAttribute("aria-label", "Flowsheet. Arrow keys step through its units and streams.");
  cy.on("tapstart", () => byId("canvas").focus());
  cy.on("tap", ({ target }) => select(target === cy ? null : target.data("what"), "canvas"));
  cy.on("dbltap", ({ target, position }) => (target === cy ? addUnit([position.x, position.y]) : tell("rename")));
  cy.on("dragpan scrollzoom pinchzoom", () => (isFitted = false));
  cy.on("drag", ".unit", ({ target }) => target.neighborhood(".end").forEach(placeEnd));
  cy.on("dragfree", "node", ({ target }) => moved(target));
  new ResizeObserver(() => cy.resize() && isFitted && fit()).observe(byId("canvas"));
  on("study", draw);
  on("answer", mark);
  on("overlay", mark);
  on("selected", highlight);
  on("opened", firstView);
  fill(byId("legend"), Object.entries(STATUSES).map(([status]) => make("span", { className: `key ${status}` }, status)));
}

export function fit() {
  isFitted = true;
  cy.fit(undefined, 18);
  if (cy.zoom() > 1.1) cy.zoom(1.1).center();
  const larger = Math.min(Math.max(0.65 / cy.zoom(), 1), 1.2); // small print needs all the room it has
  if (larger !== cy.data("print")) cy.data("print", larger).style([...STYLE, rule("edge", { "font-size": 12.5 * larger })]);
  if (cy.nodes().empty()) cy.viewport({ zoom: 1, pan: { x: 0, y: 0 } });
}

// A plant that would be unreadable as a whole is shown from its first unit on.
function firstView() {
  fit();
  if (cy.zoom() > 0.2) return;
  isFitted = false;
  cy.zoom(0.7).center(cy.nodes(".unit").first()).panBy({ x: -cy.width() / 3, y: 0 });
}

export async function addUnit(at) {
  if (at) isFitted = false; // or the unit would jump from under the pointer
  await edit("add_unit", at ? { at } : {});
  select({ unit: page.study.units.at(-1).name });
  tell("rename");
}

export async function addStream(ends) {
  if (ends.at) isFitted = false;
  await edit("add_stream", ends);
  select({ stream: page.study.streams.at(-1).stream });
  if (!ends.name) tell("rename");
}

export function moved(node) {
  const { x, y } = node.position();
  isFitted = false;
  if (node.hasClass("unit")) return edit("move", { units: { [node.data("what").unit]: [x, y] }, ends: {} });
  const unit = node.neighborhood(".unit").position();
  return edit("move", { units: {}, ends: { [node.data("what").stream]: [x - unit.x, y - unit.y] } });
}

function placeEnd(node) {
  const [across, down] = node.data("offset");
  const { x, y } = node.neighborhood(".unit").position();
  node.position({ x: x + across, y: y + down });
}

// Bring the elements into line with the study, and touch only those that differ.
function draw(before) {
  const { units, streams } = page.study;
  const wanted = new Map();
  const want = (id, classes, data, at) => wanted.set(id, { classes, data: { id, ...data }, position: at && { x: at[0], y: at[1] } });
  for (const { name, label, at, size, marks } of units) {
    const text = marks.length ? `${label}\n(${marks.join(", ")})` : label;
    const [width, height] = marks.length ? [Math.max(size[0], 36 + 8 * marks.join(", ").length), size[1] + 12] : size;
    want(`unit ${name}`, ["unit", ...marks], { what: { unit: name }, name: text, label: text, width, height }, at);
  }
  for (const { stream, source, target, label, bend, end } of streams) {
    const [what, loose] = [{ stream }, `end ${stream}`];
    if (end) {
      const { x, y } = wanted.get(`unit ${source || target}`).position;
      want(loose, ["end"], { what, offset: end }, [x + end[0], y + end[1]]);
    }
    want(`stream ${stream}`, [], { what, name: label, label, bend, source: source ? `unit ${source}` : loose, target: target ? `unit ${target}` : loose });
  }
  const count = cy.elements().length;
  cy.batch(() => {
    cy.elements().filter((own) => own.scratch("as") !== JSON.stringify(wanted.get(own.id()))).remove();
    const missing = [...wanted.values()].filter(({ data }) => cy.getElementById(data.id).empty());
    cy.add(missing.map((own) => ({ ...own, scratch: { as: JSON.stringify(own) } })));
  });
  byId("canvas-hint").hidden = units.length > 0;
  if (page.selected && chosen().empty() && !page.study.rows.some(([name]) => name === page.selected.stream)) select(null);
  if (page.answer) mark();
  else byId("canvas").classList.add("stale");
  highlight("canvas");
  if (!before || (isFitted && count !== wanted.size) || wanted.size > count + 4) firstView();
}

function mark() {
  const { answer, overlay, study } = page;
  const marks = overlay?.marks ?? answer?.marks ?? {};
  const findings = answer?.findings ?? [];
  const faultyUnits = new Set(findings.flatMap(({ units }) => units));
  const faulty = new Set([...(answer?.faulty ?? []), ...findings.filter(({ units }) => units.length < 2).flatMap(({ streams }) => streams)]);
  for (const { row } of answer?.problems ?? []) faulty.add(study.rows[row]?.[0]);
  const restyle = (element, classes, label) => {
    if (element.data("label") !== label) element.data("label", label);
    const all = [...classes.filter(Boolean), ...(element.hasClass("chosen") ? ["chosen"] : [])];
    if (element.classes().join() !== all.join()) element.classes(all);
  };
  cy.batch(() => {
    for (const { stream } of study.streams) {
      const edge = streamEdge(stream);
      const own = Object.hasOwn(marks, stream) ? marks[stream] : { lines: [] };
      const sign = faulty.has(stream) ? "⚠ " : own.isNew ? "◆ " : own.isSuspect ? "▲ " : own.isRead ? "○ " : "";
      const classes = [own.status, own.isHeat && "heat", own.isSuspect && "suspect", own.isNew && "new", faulty.has(stream) && "faulty"];
      restyle(edge, classes, [sign + (own.isHeat ? "≋ " : "") + edge.data("name"), ...own.lines].join("\n"));
    }
    for (const { name, marks: kinds } of study.units) {
      const node = unitNode(name);
      restyle(node, ["unit", ...kinds, faultyUnits.has(name) && "faulty"], (faultyUnits.has(name) ? "⚠ " : "") + node.data("name"));
    }
  });
  byId("canvas").classList.remove("stale");
  Object.assign(byId("overlay-note"), { hidden: !overlay, textContent: overlay?.note ?? "" });
}

function highlight(source) {
  const element = chosen();
  cy.elements(".chosen").difference(element).removeClass("chosen");
  if (element.empty() || element.hasClass("chosen")) return;
  element.addClass("chosen");
  const [box, view] = [element.boundingBox(), cy.extent()];
  const isHidden = box.x2 < view.x1 || box.x1 > view.x2 || box.y2 < view.y1 || box.y1 > view.y2;
  const isTiny = source !== "canvas" && cy.zoom() < 0.3;
  if (isTiny) cy.zoom(0.75);
  if (isTiny || isHidden) isFitted = !cy.center(element);
}
