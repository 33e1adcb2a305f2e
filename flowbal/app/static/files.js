// Opening, saving and downloading.

import { mapping } from "./columns.js";
import { button, byId, choice, dialog, field, fill, lines, make, note, notify, offerForm } from "./dom.js";
import { ask, change, page, post, request, select, tell } from "./server.js";

const KINDS = ".toml,.csv,.tsv,.txt,.xlsx,.xlsm,.xlsb,.xls,.ods";
const MOST_UPLOADED = 200 * 2 ** 20;
const card = (title, text, onclick) => button([make("b", {}, title), make("small", {}, text)], onclick, { className: "card" });

export function startFiles() {
  byId("open").onclick = startDialog;
  byId("save").onclick = () => save();
  byId("save-as").onclick = () => save({ anew: true });
  byId("download").onclick = downloadDialog;
  byId("add-data").onclick = async () => {
    const files = await chooseFiles("Add readings from another table");
    if (files) await preview(files, true);
  };
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", async (event) => {
    event.preventDefault();
    if (event.dataTransfer.files.length) await preview(await upload([...event.dataTransfer.files]), false);
  });
}

async function upload(files) {
  const [batch, names] = [crypto.randomUUID(), []];
  for (const file of files) {
    if (file.size > MOST_UPLOADED) throw new Error(`${file.name} is over 200 MB. Put it in the workbench's folder instead.`);
    const response = await request(`upload?${new URLSearchParams({ batch, name: file.name })}`, file);
    names.push((await response.json()).file);
  }
  return names;
}

// The folder's files, and a button for any others. `choose` is given their names.
function filePicker({ folder, files }, choose) {
  const input = make("input", { type: "file", accept: KINDS, multiple: true, hidden: true, onchange: async () => choose(await upload([...input.files])) });
  const list = make("div", { className: "files" }, files.map((name) => button(name, () => choose([name]), { className: "link" })));
  return [button("Choose files from this computer…", () => input.click()), input, note(`${files.length ? "Or from" : "There are no tables in"} ${folder}`), list];
}

export async function chooseFiles(title) {
  let chosen = null;
  const box = dialog(title, filePicker(await post("files"), (files) => ((chosen = files), box.node.close())));
  await box.closed;
  return chosen;
}

async function open(route, content) {
  await change(route, content);
  document.querySelectorAll("dialog[open]").forEach((own) => own.close());
  select(null);
  tell("opened");
}

export async function startDialog() {
  const listing = await post("files");
  const unsaved = listing.unsaved.map(([key, name, time]) => {
    const discard = async () => {
      if (!(await dialog("Discard this work?", make("p", {}, `The unsaved edits to ${name} will be lost.`), ["Discard"]).closed)) return;
      await post("discard", { key });
      row.remove();
    };
    const row = make("p", { className: "row" }, button(`${name}, ${new Date(1000 * time).toLocaleString()}`, () => open("restore", { key }), { className: "link" }), button("Discard", discard));
    return row;
  });
  const fresh = [card("Blank page", "Draw a plant of your own.", () => open("blank")), make("h3", {}, "Examples"), listing.examples.map(([name, title, text]) => card(title, text, () => open("example", { name })))];
  const own = [make("h3", {}, "Your own plant"), filePicker(listing, (files) => preview(files, false)), unsaved.length > 0 && [make("h3", {}, "Unsaved work"), unsaved]];
  const kept = !page.study.isSaved && note("What is open now stays here as unsaved work.");
  dialog("Start a study", [make("div", { className: "halves" }, make("div", {}, make("h3", {}, "New"), fresh), make("div", {}, own)), kept], [], "wide");
}

// Show how each column of a file would be taken, and let the user change that before accepting it.
async function preview(files, asData) {
  const [options, changes, content] = [{}, new Map(), make("div")];
  let latest = null;
  const option = (name, text, values) => {
    const set = (value) => ((options[name] = value.trim()), changes.clear(), refresh());
    return field(text, values ? choice([["", "automatic"], ...values], "", set) : make("input", { size: 9, placeholder: "automatic", onchange: ({ target }) => set(target.value) }));
  };
  const settings = make("p", { className: "row" }, option("sheet", "Worksheet"), option("decimal", "Decimal mark", ["point", "comma"]), option("encoding", "Encoding"), (asData || files.length > 1) && option("layout", "Layout", ["rows", "columns", "retained", "passing"]));
  const names = files.map((name) => name.split("/").at(-1)).join(", ");
  const box = dialog(asData ? `Add ${names}` : `Open ${names}`, [settings, content], [asData ? "Add" : "Open"], "wide");
  box.node.onkeydown = (event) => event.key === "Enter" && event.target.matches("input") && (event.preventDefault(), event.target.blur());

  const set = (own) => (changes.set(own.column, own), refresh(own.column));
  function answerTo(offer) {
    const form = offerForm(offer);
    const take = () => ((options[offer.option] = { ...options[offer.option], ...form.read() }), refresh());
    return [make("div", { className: "offer" }, form.fields), button("Read it so", take, { className: "primary" })];
  }
  async function refresh(changed) {
    box.buttons[0].disabled = true;
    if (!latest) fill(content, note("Reading…"));
    const found = await ask("preview", { files, as_data: asData, options, changes: [...changes.values()] }, "Reading");
    if (!found) return;
    if (found.error && changed !== undefined) return changes.delete(changed), notify(found.error), refresh();
    if (found.error) return fill(content, lines(found.error.split("\n").slice(0, 12), "bad"), found.offer && answerTo(found.offer));
    const focused = document.activeElement.id;
    fill(content, mapping(found, set));
    if (focused) byId(focused)?.focus();
    latest = found;
    box.buttons[0].disabled = false;
  }
  refresh();
  if (await box.closed) await open("accept", { job: latest.job });
}

export async function save({ anew = false, name = page.study.file, overwrite = false } = {}) {
  if (anew || !name) {
    const input = make("input", { value: name ?? `${page.study.name.replace(/\.\w+$/, "")}.toml`, required: true, size: 32 });
    const body = [field("File name", input), note("One study file holds the table, the drawing and the settings. A table or workbook that you opened stays as it is.")];
    if (!(await dialog("Save the study", body, ["Save"]).closed)) return;
    name = input.value;
  }
  try {
    await change("save", { name, overwrite });
  } catch (error) {
    if (error.kind !== "Overwriting") throw error;
    const action = await dialog("Replace the file?", make("p", {}, error.message), ["Choose another name", "Replace it"]).closed;
    if (action) await save({ name, anew: action !== "Replace it", overwrite: action === "Replace it" });
  }
}

export async function fetchDownload(question, content) {
  const found = await ask(question, content, "Writing the file");
  if (found?.error) throw new Error(found.error);
  if (!found) return;
  const address = URL.createObjectURL(await (await request(`download?job=${found.job}`)).blob());
  make("a", { href: address, download: found.file }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60000);
}

function downloadDialog() {
  const kinds = [
    ["report", "Report", "One web page, to read, print or send."],
    ["workbook", "Workbook", "Every result, for Excel."],
    ["drawing", "Drawing", "The flowsheet with its flows, as SVG."],
    ["table", "Stream table", "Your data and settings, for Excel."],
    ["study", "Study file", "What Save writes."],
  ];
  const fetch = (kind) => (box.node.close(), fetchDownload("download", { kind, method: page.method, basis: page.basis }));
  const box = dialog("Download", kinds.map(([kind, title, text]) => card(title, text, () => fetch(kind))));
}
