// Drawing by hand: dragging a stream from a unit's dot, and doing all of it by keyboard.

import { addStream, addUnit, chosen, cy, fit, moved, streamEdge, unitNode } from "./canvas.js";
import { byId, choice, dialog, field, make } from "./dom.js";
import { edit, on, page, select, tell } from "./server.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
let hovered = null; // the name of the unit whose dots are shown, if it is not the selected one
let isDragging = false;

export function startDrawing() {
  byId("add-unit").onclick = () => addUnit();
  byId("add-stream").onclick = streamDialog;
  byId("lay-out").onclick = () => edit("lay_out").then(fit);
  byId("fit").onclick = fit;
  byId("canvas").onkeydown = onKey;
  cy.on("mouseover", ".unit", ({ target }) => isDragging || ((hovered = target.data("what").unit), placePorts()));
  cy.on("viewport drag resize", placePorts);
  on("study", placePorts);
  on("selected", () => ((hovered = null), placePorts()));
  byId("port-in").onpointerdown = (event) => drag(event, "target", "source");
  byId("port-out").onpointerdown = (event) => drag(event, "source", "target");
}

const withPorts = () => unitNode(hovered ?? page.selected?.unit ?? "");

function placePorts() {
  const node = withPorts();
  for (const [id, side] of [["port-in", -1], ["port-out", 1]]) {
    byId(id).hidden = node.empty() || cy.zoom() < 0.25;
    if (node.empty()) continue;
    const { x, y } = node.renderedPosition();
    Object.assign(byId(id).style, { left: `${x + side * (node.renderedWidth() / 2 + 3)}px`, top: `${y}px` });
  }
}

// A stream that is let go over a unit ends there. Anywhere else is the outside.
function drag(start, ownEnd, otherEnd) {
  const [port, node, line] = [start.target, withPorts(), byId("rubber").firstElementChild];
  const frame = byId("canvas").getBoundingClientRect();
  const pointOf = (event) => [event.clientX - frame.left, event.clientY - frame.top];
  const [x1, y1] = pointOf(start);
  const unitAt = ([x, y]) =>
    cy.nodes(".unit").filter((own) => {
      const box = own.renderedBoundingBox();
      return own !== node && x > box.x1 - 8 && x < box.x2 + 8 && y > box.y1 - 8 && y < box.y2 + 8;
    }).first();
  const finish = () => {
    isDragging = false;
    port.onpointermove = port.onpointerup = byId("rubber").style.display = null;
    cy.nodes(".aimed").removeClass("aimed");
  };
  start.preventDefault();
  port.setPointerCapture(start.pointerId);
  isDragging = true;
  port.onpointercancel = finish;
  port.onpointermove = (event) => {
    const [x2, y2] = pointOf(event);
    for (const [name, value] of Object.entries({ x1, y1, x2, y2 })) line.setAttribute(name, value);
    byId("rubber").style.display = "block";
    cy.nodes(".aimed").removeClass("aimed");
    unitAt([x2, y2]).addClass("aimed");
  };
  port.onpointerup = (event) => {
    const [x, y] = pointOf(event);
    finish();
    if (Math.hypot(x - x1, y - y1) < 20) return;
    const at = [(x - cy.pan().x) / cy.zoom(), (y - cy.pan().y) / cy.zoom()];
    addStream({ [ownEnd]: node.data("what").unit, [otherEnd]: unitAt([x, y]).data("what")?.unit ?? "", at });
  };
}

async function streamDialog() {
  const units = page.study.units.map(({ name }) => name);
  if (!units.length) throw new Error("Add a unit first.");
  const options = [["", "the outside"], ...units];
  const source = choice(options, page.selected?.unit ?? "");
  const target = choice(options, page.selected?.unit ? "" : units[0]);
  const name = make("input");
  const form = dialog("Add a stream", [field("Name", name), field("From", source), field("To", target)], ["Add"]);
  if (await form.closed) await addStream({ name: name.value, source: source.value, target: target.value });
}

export function deleteSelected() {
  const { unit, stream } = page.selected ?? {};
  if (unit || stream) return edit("delete", unit ? { units: [unit] } : { streams: [stream] });
}

function step(way) {
  const { units, streams } = page.study;
  const order = units.flatMap(({ name }) => [
    ...streams.filter(({ source, target }) => !source && target === name).map(({ stream }) => streamEdge(stream)),
    unitNode(name),
    ...streams.filter(({ source }) => source === name).map(({ stream }) => streamEdge(stream)),
  ]);
  const place = order.findIndex((own) => own.same(chosen()));
  if (order.length) select(order.at((Math.max(place, Math.min(-way, 0)) + way) % order.length).data("what"), "keys");
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const zoom = (factor) => cy.zoom({ level: cy.zoom() * factor, renderedPosition: { x: cy.width() / 2, y: cy.height() / 2 } });
  const actions = {
    u: () => addUnit(),
    s: streamDialog,
    r: () => page.selected?.stream && edit("reverse", page.selected),
    F2: () => tell("rename"),
    Enter: () => tell("rename"),
    Delete: deleteSelected,
    Backspace: deleteSelected,
    Escape: () => select(null),
    0: fit,
    "+": () => zoom(1.25),
    "-": () => zoom(0.8),
  };
  const arrow = ARROWS[event.key];
  if (arrow && event.shiftKey) {
    const node = page.selected?.unit ? chosen() : chosen().connectedNodes(".end");
    if (node.nonempty()) moved(node.shift({ x: 20 * arrow[0], y: 20 * arrow[1] }));
  } else if (arrow) step(arrow[0] + arrow[1]);
  else if (actions[event.key]) actions[event.key]();
  else return;
  event.preventDefault();
}
