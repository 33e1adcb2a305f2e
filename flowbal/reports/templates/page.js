"use strict";

function sortable(heading) {
  const sort = () => {
    const body = heading.closest("table").tBodies[0];
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    const numeric = heading.classList.contains("n");
    const order = new Intl.Collator("en", { numeric: true }).compare;
    const rows = Array.from(body.rows, (row) => {
      const text = row.cells[heading.cellIndex].textContent.trim();
      return { row, text, value: numeric ? parseFloat(text.replace(/^>= /, "")) : NaN };
    });
    // A cell with no number goes last, whichever way the rest are sorted.
    rows.sort((a, b) => isNaN(a.value) - isNaN(b.value) || sign * (a.value - b.value || order(a.text, b.text)));
    body.replaceChildren(...rows.map((entry) => entry.row));
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  };
  pressable(heading, sort);
}

function pressable(element, act) {
  element.tabIndex = 0;
  element.addEventListener("click", act);
  element.addEventListener("keydown", (event) => event.key === "Enter" && act());
}

function child(parent, tag, text) {
  const element = parent.appendChild(document.createElement(tag));
  if (text !== undefined) element.textContent = text;
  return element;
}

function showStream(group, [name, tables]) {
  document.querySelector(".stream.chosen")?.classList.remove("chosen");
  group.classList.add("chosen");
  const detail = document.getElementById("detail");
  detail.replaceChildren();
  child(detail, "h3", name);
  for (const [title, headings, rows] of tables) {
    const table = child(detail, "table");
    child(table, "caption", title);
    [headings.map((heading) => heading.replace(/>$/, "")), ...rows].forEach((cells, number) => {
      const row = child(table, "tr");
      cells.forEach((text, column) => {
        child(row, number ? "td" : "th", text).classList.toggle("n", headings[column].endsWith(">"));
      });
    });
  }
}

function navigable(svg) {
  const whole = svg.getAttribute("viewBox").split(" ").map(Number);
  const streams = JSON.parse(document.getElementById("streams").textContent);
  let view = whole, drag = null, moved = false;
  const show = (box) => svg.setAttribute("viewBox", (view = box).join(" "));
  const zoom = (factor, x = view[0] + view[2] / 2, y = view[1] + view[3] / 2) => {
    if (view[2] * factor < 80 || view[2] * factor > 3 * whole[2]) return;
    show([x + (view[0] - x) * factor, y + (view[1] - y) * factor, view[2] * factor, view[3] * factor]);
  };
  // A plant that would be too small to read opens at its start.
  const room = svg.clientWidth, height = Math.min(Math.max(svg.clientHeight, 260), 0.75 * innerHeight);
  svg.style.height = `${height}px`;
  if (Math.min(room / whole[2], height / whole[3]) < 0.5) {
    const scale = Math.min(Math.max(room / whole[2], 0.55), 1);
    show([0, 0, room / scale, height / scale]);
  }
  for (const button of document.querySelectorAll("[data-zoom]")) {
    const action = button.dataset.zoom;
    button.addEventListener("click", () => (action === "all" ? show(whole) : zoom(action === "in" ? 0.7 : 1 / 0.7)));
  }
  svg.addEventListener("wheel", (event) => {
    if (!(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    zoom(Math.exp(Math.max(-0.4, Math.min(0.4, event.deltaY / 200))), point.x, point.y);
  }, { passive: false });
  svg.addEventListener("pointerdown", (event) => {
    drag = { x: event.clientX, y: event.clientY, view, scale: svg.getScreenCTM().a };
    moved = false;
  });
  addEventListener("pointermove", (event) => {
    if (!drag) return;
    const dx = event.clientX - drag.x, dy = event.clientY - drag.y;
    moved ||= Math.hypot(dx, dy) > 4;
    if (moved) show([drag.view[0] - dx / drag.scale, drag.view[1] - dy / drag.scale, view[2], view[3]]);
  });
  for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => {
    drag = null;
    setTimeout(() => (moved = false));
  });
  svg.querySelectorAll(".stream").forEach((group, number) => {
    pressable(group, () => moved || showStream(group, streams[number]));
  });
  addEventListener("beforeprint", () => svg.setAttribute("viewBox", whole.join(" ")));
  addEventListener("afterprint", () => show(view));
}

document.querySelectorAll(".table th").forEach(sortable);
document.querySelectorAll("#viewer > svg").forEach(navigable);
