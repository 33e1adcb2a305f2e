// Small builders for the page. A user's text only ever becomes a text node, never markup.

export const byId = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.includes("-") || name === "role") node.setAttribute(name, value);
    else node[name] = value;
  }
  node.append(...present(children));
  return node;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);
export const fill = (node, ...children) => node.replaceChildren(...present(children));
export const button = (text, onclick, more = {}) => make("button", { type: "button", onclick, ...more }, text);
export const field = (text, input, after) => make("label", {}, make("span", {}, text), input, after);
export const lines = (texts, className = "") => (texts ?? []).map((text) => make("p", { className }, text));
export const note = (text) => make("p", { className: "note" }, text);

// Each option is a value, or a value and its words.
export function choice(options, value, onchange, more = {}) {
  const pairs = options.map((own) => (Array.isArray(own) ? own : [own, own]));
  const select = make("select", more, pairs.map(([key, text]) => make("option", { value: key }, text)));
  select.value = value;
  if (onchange) select.onchange = () => onchange(select.value);
  return select;
}

// The number in an input, with either decimal mark. It is null if the input is empty.
export function numberIn(input) {
  const text = input.value.trim();
  if (!text) return null;
  const number = Number(text.replace(",", "."));
  if (Number.isFinite(number) && !/^[1-9]\d{0,2},\d{3}$/.test(text)) return number;
  throw new Error(`Write “${text}” as a plain number, with no separator between thousands.`);
}

let noticeTimer;
export function notify(text, { lasting = false, action = null } = {}) {
  const box = byId("notice");
  const host = document.querySelector("dialog[open]:last-of-type") ?? document.body;
  clearTimeout(noticeTimer);
  host.append(box);
  box.hidden = !text;
  fill(box, make("span", {}, text), action, button("✕", () => notify(""), { "aria-label": "Dismiss" }));
  if (!lasting) noticeTimer = setTimeout(() => (box.hidden = true), 12000);
}

// Show a dialog. `closed` resolves to the label of the button that closed it, or to "".
export function dialog(title, body, actions = [], className = "") {
  const buttons = actions.map((text, place) => make("button", { value: text, className: place ? "" : "primary" }, text));
  const cancel = button(actions.length ? "Cancel" : "Close", () => node.close(""));
  const form = make("form", { method: "dialog" }, make("h2", {}, title), make("div", { className: "body" }, body), make("div", { className: "actions" }, buttons, cancel));
  const node = make("dialog", { className, "aria-label": title }, form);
  const closed = new Promise((resolve) => {
    node.onclose = () => {
      document.body.append(byId("notice"));
      node.remove();
      resolve(node.returnValue);
    };
  });
  document.body.append(node);
  node.showModal();
  node.querySelector("input:focus")?.select();
  return { node, buttons, closed };
}

// The meanings that a refusal offers, as fields. `read` gives them as the user has left them.
export function offerForm({ meanings }) {
  const inputs = Object.entries(meanings).map(([key, value]) => [key, make("input", { value, "aria-label": `Meaning of ${key}` })]);
  return { fields: inputs.map(([key, input]) => field(key, input)), read: () => Object.fromEntries(inputs.map(([key, input]) => [key, input.value.trim() || "unused"])) };
}

// A table of a report. Rows that name a stream can be selected.
export function table({ title, columns, rows, stacks, total }) {
  const streamColumn = columns.findIndex(([heading]) => heading === "stream");
  const classes = columns.map(([, isNumber]) => (isNumber ? "n" : ""));
  const groups = [];
  for (const [group] of stacks.map((stack) => stack ?? [""])) {
    if (groups.at(-1)?.name === group) groups.at(-1).span += 1;
    else groups.push({ name: group, span: 1 });
  }
  const headings = columns.map(([heading], place) => {
    const [, name, unit] = stacks[place] ?? ["", heading, ""];
    return make("th", { className: classes[place], scope: "col" }, name ? [name, unit && make("small", {}, ` ${unit}`)] : unit);
  });
  const over = groups.map(({ name, span }) => make("th", { colSpan: span, className: name ? "group" : "" }, name));
  const body = make("tbody");
  for (const [cells, isAlert] of rows) {
    const row = body.appendChild(document.createElement("tr"));
    if (isAlert) row.className = "alert";
    if (streamColumn >= 0) row.dataset.stream = cells[streamColumn];
    cells.forEach((text, place) => {
      const cell = row.appendChild(document.createElement("td"));
      cell.textContent = text;
      if (classes[place]) cell.className = "n";
    });
  }
  const head = make("thead", {}, groups.length > 1 && make("tr", {}, over), make("tr", {}, headings));
  const rest = rows.length < total && note(`The first ${rows.length} of ${total} rows. The workbook has all.`);
  return [make("table", { "aria-label": title }, head, body), rest];
}

export const tables = (list, { titled = true } = {}) =>
  (list ?? []).map((own, place) => [own.title && (titled || place > 0) && make("h3", {}, own.title), table(own)]);
export const plots = (list) => (list ?? []).map(({ caption, source }) => make("img", { src: source, alt: caption, title: caption }));
