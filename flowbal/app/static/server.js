// The page's state, and all its talk with the server.

import { button, byId, dialog, make, notify, offerForm } from "./dom.js";

const token = new URLSearchParams(location.search).get("token") ?? "";

// `study` is the server's state. `answer` is the balance of exactly that study, or null.
export const page = { study: null, answer: null, selected: null, overlay: null, method: "least-squares", basis: null };

const events = new EventTarget();
export const on = (name, listener) => events.addEventListener(name, (event) => listener(event.detail));
export const tell = (name, detail) => events.dispatchEvent(new CustomEvent(name, { detail }));

// `selected` is { unit }, { stream } or null. `source` is the part of the page that chose it.
export function select(selected, source) {
  if (selected?.unit === page.selected?.unit && selected?.stream === page.selected?.stream) return;
  page.selected = selected;
  tell("selected", source);
}

export async function request(route, body) {
  let response;
  try {
    response = await fetch(`/api/${route}`, { method: "POST", headers: { "X-Flowbal-Token": token }, body });
  } catch {
    response = null;
  }
  if (!response || response.status === 403) {
    const text = "The workbench has stopped. Start it again, and your work up to the last change is restored.";
    throw Object.assign(new Error(text), { lasting: true });
  }
  if (response.ok) return response;
  const reply = await response.json().catch(() => ({ error: `The server answered ${response.status}.` }));
  throw Object.assign(new Error(reply.error), reply);
}

export const post = async (route, content = {}) => (await request(route, JSON.stringify(content))).json();

function show(study) {
  const before = page.study;
  page.study = study;
  if (before?.key !== study.key) page.answer = page.overlay = null;
  tell("study", before);
}

// Changes go to the server one at a time, in the order in which they were made.
let queue = Promise.resolve();
let waiting = 0;
export const isChanging = () => waiting > 0;

export function change(route, content = {}) {
  waiting += 1;
  tell("changing");
  const done = queue.then(async () => {
    let study;
    try {
      study = await post(route, { ...content, revision: page.study?.revision });
    } catch (error) {
      if (error.kind === "Outdated") study = await post("state");
      throw error;
    } finally {
      waiting -= 1;
      if (study ?? page.study) show(study ?? page.study);
    }
  });
  queue = done.catch(() => {});
  return done;
}

export async function edit(name, content = {}) {
  try {
    await change("edit", { name, arguments: content });
  } catch (error) {
    if (name === "paste" && error.offer) {
      const form = offerForm(error.offer);
      const body = [make("p", {}, "These headings aren't known. Check what each seems to mean, and above all which way the streams run."), form.fields];
      return (await dialog("What do the columns mean?", body, ["Paste"]).closed) && edit(name, { ...content, meanings: form.read() });
    }
    if (!error.meanings) throw error;
    const answers = [",", "."].map((mark) => String(error.meanings[mark]));
    const chosen = await dialog("Which number is it?", make("p", {}, error.message), answers).closed;
    if (chosen) await edit(name, { ...content, mark: chosen === answers[0] ? "," : "." });
  }
}

// Ask a question. One that takes a while shows its progress, and can be cancelled.
// Resolves to its result with the `key` of the study that it is about, or to null if cancelled.
export async function ask(question, content, label) {
  await queue;
  const started = performance.now();
  let job = await post("ask", { question, arguments: content });
  const { key, name } = job;
  const text = make("span");
  const chip = make("span", { className: "job" }, make("progress"), text, button("Cancel", () => post("job", { name, cancel: true })));
  try {
    while (job.state === "running") {
      text.textContent = `${label}, ${Math.round((performance.now() - started) / 1000)} s${job.progress ? `: ${job.progress}` : ""}`;
      const host = (question === "preview" && document.querySelector("dialog[open] .actions")) || byId("jobs");
      if (!chip.isConnected) host.prepend(chip);
      job = await post("job", { name });
    }
  } finally {
    chip.remove();
  }
  if (job.state === "cancelled") return null;
  return { ...(job.state === "failed" ? { error: job.result } : job.result), key, job: name };
}

addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  notify(event.reason?.message ?? String(event.reason), { lasting: event.reason?.lasting });
});
