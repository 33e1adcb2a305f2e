// The verdict and the tabs. Whatever is not about the study as it stands is greyed and marked.

import { button, byId, choice, field, fill, lines, make, note, plots, tables } from "./dom.js";
import { periodsTab } from "./periods.js";
import { sensorsTab } from "./sensors.js";
import { ask, edit, isChanging, on, page, select, tell } from "./server.js";

const STATES = {
  empty: "Nothing to balance yet",
  audit: "Audit: no readings yet",
  passed: "✓ The readings agree",
  failed: "▲ The readings disagree",
  suspect: "▲ A reading stands out",
  unchecked: "○ Balanced, with no check",
  problems: "⚠ Something needs mending",
  unsolved: "⚠ No balance was found",
  cancelled: "Not worked out",
};
const VIEWS = [["reconciled", "reconciled"], ["measured", "measured"], ["difference", "reconciled less measured"], ["sd", "standard deviations"]];
let view = "reconciled";
let tab = "balance";
let asking = ""; // what the latest request is about
let diagnosis = null;

const waiting = () => note(page.answer.state === "audit" || page.answer.state === "empty" ? "Type or paste readings, and this fills in." : "This fills in once there is a balance.");
const ofAnswer = (content, none) => () => (page.answer.tables ? (content(page.answer).flat().length ? content(page.answer) : note(none)) : waiting());
const TABS = {
  balance: {
    tools: () => field("Show", choice(VIEWS, view, (chosen) => ((view = chosen), refresh()))),
    content: () => (page.answer.audit ? auditContent() : ofAnswer((answer) => tables(answer.tables, { titled: false }))()),
  },
  recoveries: { content: ofAnswer((answer) => tables(answer.tables), "There are none: they take assays or a recycle.") },
  audit: { content: () => (page.answer.audit ? auditContent() : note("Draw some streams, and mend any problems.")) },
  suspects: { content: suspectsContent },
  sensors: sensorsTab,
  periods: periodsTab,
  plots: { content: ofAnswer((answer) => plots(answer.plots), "There is nothing to plot without redundancy.") },
  details: { content: ofAnswer((answer) => tables(answer.tables)) },
  study: { tools: studyTools, isOwn: true, content: () => studyText },
};

export function startResults() {
  fill(byId("tabs"), Object.keys(TABS).map((name) => button(name[0].toUpperCase() + name.slice(1), () => tell("tab", name), { id: `tab-${name}`, role: "tab" })));
  byId("tabs").onkeydown = ({ key }) => {
    const [names, way] = [Object.keys(TABS), { ArrowRight: 1, ArrowLeft: -1 }[key]];
    if (way) tell("tab", names.at((names.indexOf(tab) + way) % names.length));
    if (way) byId(`tab-${tab}`).focus();
  };
  byId("method").onchange = ({ target }) => ((page.method = target.value), refresh(), showTab());
  byId("tab").onclick = ({ target }) => {
    const stream = target.closest("tr")?.dataset.stream;
    if (stream) select({ stream }, "results");
  };
  on("tab", openTab);
  on("redraw", showTab);
  on("changing", showStaleness);
  on("selected", showSelection);
  on("study", (before) => {
    if (before?.text !== page.study.text) studyText.value = page.study.text;
    refresh();
    if (TABS[tab].isOwn && before?.key !== page.study.key) showTab();
  });
  openTab(tab);
}

function openTab(name) {
  tab = name;
  for (const own of byId("tabs").children) {
    own.setAttribute("aria-selected", own.id === `tab-${tab}`);
    own.tabIndex = own.id === `tab-${tab}` ? 0 : -1;
  }
  page.overlay = null;
  fill(byId("tab"));
  byId("tab").scrollTo(0, 0);
  fill(byId("tab-tools"), TABS[tab].tools?.());
  if (!page.study) return;
  tell("overlay");
  refresh();
  showTab();
  if (isCurrent()) showVerdict();
}

function wanted() {
  const asked = TABS[tab].isOwn || tab === "suspects" ? "none" : tab;
  return { tab: asked, view, method: page.method, basis: page.basis };
}
const about = () => JSON.stringify([page.study.key, wanted()]);
const isCurrent = () => page.answer?.about === about();

async function refresh() {
  showStaleness();
  if (isChanging() || isCurrent() || asking === about()) return;
  const own = (asking = about());
  const answer = await ask("balance", wanted(), "Balancing").finally(() => asking === own && (asking = ""));
  if (own !== about() || (answer && answer.key !== page.study.key) || (!answer && asking)) return;
  page.answer = { state: "cancelled", ...answer, about: own };
  if (answer?.error) Object.assign(page.answer, { state: "unsolved", verdict: [answer.error] });
  showVerdict();
  if (!TABS[tab].isOwn) showTab();
  tell("answer");
  showStaleness();
  if (isSuspicious()) await diagnose();
}

function showStaleness() {
  const isStale = isChanging() || !isCurrent();
  byId("verdict-text").classList.toggle("stale", isStale);
  byId("tab").classList.toggle("stale", TABS[tab].isOwn ? !!TABS[tab].isStale?.() : isStale);
  byId("state").className = isStale ? "working" : page.answer.state;
  byId("state").textContent = isStale ? "Working…" : STATES[page.answer.state];
}

const isSuspicious = () => ["failed", "suspect"].includes(page.answer.state);
const diagnosisKey = () => `${page.study.key} ${page.basis}`;
async function diagnose() {
  const own = diagnosisKey();
  if (diagnosis?.about === own) return;
  diagnosis = { about: own, isRunning: true };
  const found = await ask("diagnosis", { basis: page.basis }, "Finding the cause");
  if (diagnosis.about !== own) return;
  diagnosis = { ...found, about: own };
  if (own !== diagnosisKey() || !page.answer) return;
  showVerdict();
  if (tab === "suspects") showTab();
}

function causeLine({ text, streams, remedy }) {
  const show = () => streams.length && select({ stream: streams[0] }, "results");
  const accept = () => diagnosis.key === page.study.key && !isChanging() && edit(remedy.edit, remedy.arguments);
  return make("p", { className: "cause", onclick: show }, make("span", {}, text), remedy && button(remedy.label, accept, { className: "primary" }));
}

// The likeliest causes, or why there are none yet.
function causes() {
  if (!isSuspicious()) return [];
  if (diagnosis?.about !== diagnosisKey() || diagnosis.isRunning) return [note("Looking for the cause…")];
  if (!diagnosis.explanations) return [make("p", {}, diagnosis.error ?? "The search for a cause was cancelled. ", button("Look again", () => ((diagnosis = null), diagnose())))];
  const best = diagnosis.explanations[0]?.causes ?? [];
  return best.length ? best.map(causeLine) : lines(diagnosis.verdict);
}

function showVerdict() {
  const { state, problems = [], count, findings = [], headlines, verdict, warnings, lacksFlow } = page.answer;
  const link = (text, onclick) => button(text, onclick, { className: "link" });
  const basis = make("input", { type: "checkbox", checked: !!page.basis, onchange: ({ target }) => ((page.basis = target.checked ? 100 : null), refresh()) });
  fill(
    byId("verdict-text"),
    tab === "periods" && page.study.readings.length > 0 && note("This is about the table above. The periods are on the right."),
    state === "empty" && note("Draw the plant, and see what its instruments would reveal. The balance follows as you type readings."),
    state === "cancelled" && button("Work it out", () => ((page.answer = null), refresh())),
    problems.map((own) => make("p", { className: "bad" }, own.place && [link(own.place, () => (own.inStudy ? tell("tab", "study") : tell("cell", own))), ": "], own.message)),
    count > problems.length && note(`And ${count - problems.length} more.`),
    findings.slice(0, 20).map(({ units, message }) => make("p", { className: "bad" }, link("⚠ Show", () => select({ unit: units[0] }, "results")), " ", message)),
    causes(),
    lacksFlow && make("label", {}, basis, "Feed as 100: no flow is measured"),
    state === "failed" && page.method === "least-squares" && make("p", {}, "Until the cause is mended, don't rely on these numbers."),
    lines(headlines, state === "failed" ? "" : "headline"),
    !problems.length && lines(verdict),
    lines(warnings, "warning"),
  );
}

function showTab() {
  if (TABS[tab].isOwn || isCurrent()) {
    const content = TABS[tab].content();
    if (content !== byId("tab").firstChild) fillTopFirst(byId("tab"), content);
  }
  showStaleness();
  showSelection("results");
}

// A long table takes a while to lay out, so the rows that are out of sight follow a frame later.
function fillTopFirst(panel, content) {
  const inSight = Math.ceil((panel.scrollTop + panel.clientHeight) / 20);
  fill(panel, content);
  const later = [...panel.querySelectorAll("tbody tr")].slice(Math.max(inSight, 20));
  for (const row of later) row.hidden = true;
  requestAnimationFrame(() => setTimeout(() => later.forEach((row) => (row.hidden = false)), 30));
}

function showSelection(source) {
  const rows = [...byId("tab").querySelectorAll("tr[data-stream]")];
  for (const row of rows) row.classList.toggle("chosen", row.dataset.stream === page.selected?.stream);
  if (source !== "results") byId("tab").querySelector("tr.chosen")?.scrollIntoView({ block: "nearest" });
}

function auditContent() {
  const { audit, state } = page.answer;
  return [state !== "audit" && lines(audit.verdict), tables(audit.tables, { titled: false }), lines(audit.notes, "note")];
}

function suspectsContent() {
  if (!page.answer.tables) return waiting();
  if (page.answer.state === "unchecked") return note("No reading is checked by another, so a fault would go unseen.");
  if (!isSuspicious()) return note("No reading is suspect.");
  if (diagnosis?.about !== diagnosisKey() || !diagnosis.explanations?.length) return causes();
  const ranked = diagnosis.explanations.map(({ likelihood, objective, causes: own }, place) => [
    make("h3", {}, place ? `Or else (${likelihood < 0.001 ? "under 0.001" : likelihood.toPrecision(2)} times as likely)` : "The likeliest explanation", make("small", {}, ` leaves a chi-square of ${objective.toFixed(1)}`)),
    own.length ? own.map(causeLine) : note("No fault at all."),
  ]);
  return [ranked, diagnosis.next && note(diagnosis.next)];
}

const studyText = make("textarea", { spellcheck: false, "aria-label": "The study's text" });
studyText.onchange = () => edit("set_text", { text: studyText.value });
function studyTools() {
  return [button("Apply", studyText.onchange), make("span", { className: "note" }, "Equations, minerals, reactions and the rest of a study file, in TOML.")];
}
