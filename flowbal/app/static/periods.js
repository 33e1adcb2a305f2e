// A readings table: one period at a time, trends, instrument health, and the totals.

import { button, choice, dialog, field, fill, lines, make, note, plots, tables } from "./dom.js";
import { chooseFiles, fetchDownload } from "./files.js";
import { ask, edit, page, tell } from "./server.js";

const PARTS = [["period", "One period"], ["trend", "Trend"], ["health", "Instrument health"], ["totals", "Totals and account"], ["account", "Month-end account"]];
const settings = { every: "", dates: "", decimal: "", span: "" };
const looking = { part: "period", number: 0, tag: "" };
let answer = null;
let asking = "";

const slider = make("input", { type: "range", min: 0, max: 0, value: 0, "aria-label": "Period", oninput: () => look({ number: Number(slider.value) }) });
const step = (text, label, way) => button(text, () => look({ number: Math.max(0, Math.min(looking.number + way, slider.max)) }), { "aria-label": label });
const [label, tagChoice] = [make("b"), make("span")];
const stepper = make("span", {}, step("◀", "Previous period", -1), slider, step("▶", "Next period", 1), label, tagChoice);
const about = () => JSON.stringify([page.study.key, page.method, settings, looking]);

export const periodsTab = {
  isOwn: true,
  isStale: () => page.study.readings.length > 0 && answer?.about !== about(),
  tools: () => [
    button("Load readings…", load),
    button("Options…", options),
    choice(PARTS, looking.part, (part) => look({ part }), { "aria-label": "What to show" }),
    stepper,
  ],
  content() {
    stepper.hidden = !page.study.readings.length || !answer?.count || !["period", "trend"].includes(looking.part);
    if (!page.study.readings.length) return note("Load a table with a row for each shift or time, or a historian's export. Its columns are named by stream, as in feed or feed.Cu.");
    if (answer?.about !== about()) refresh();
    else {
      page.overlay = stepper.hidden ? null : { marks: answer.marks, note: `Period ${answer.label}` };
      tell("overlay");
    }
    if (!answer) return note("Reconciling the periods…");
    if (!answer.count) return make("p", { className: answer.error ? "bad" : "" }, answer.error ?? "Cancelled. ", button("Try again", () => ((answer = null), look({}))));
    const files = ["report", "workbook"].map((kind) => button(`Download the ${kind}`, () => fetchDownload("periods_file", { kind, part: looking.part, method: page.method, ...settings })));
    const opening = {
      period: lines([answer.test]),
      trend: [],
      health: lines(answer.verdict),
      totals: [make("p", { className: "row" }, files), lines(answer.verdict), lines(answer.warnings, "warning")],
    };
    if (answer.part === "account") return [opening.totals, tables(answer.tables.slice(0, 2)), plots(answer.plots), tables(answer.tables.slice(2))];
    return [opening[answer.part], plots(answer.plots), tables(answer.tables)];
  },
};

function look(changes) {
  Object.assign(looking, changes);
  slider.value = looking.number;
  tell("redraw");
}

async function refresh() {
  if (asking === about()) return;
  const own = (asking = about());
  const found = await ask("periods", { ...looking, ...settings, method: page.method }, "Reconciling the periods").finally(() => asking === own && (asking = ""));
  if (own !== about()) return;
  answer = { ...found, about: own, part: looking.part };
  if (answer.count) {
    Object.assign(slider, { max: answer.count - 1, value: answer.number });
    label.textContent = `${answer.label} (${answer.number + 1} of ${answer.count})`;
    const hadFocus = tagChoice.contains(document.activeElement);
    fill(tagChoice, looking.part === "trend" && choice(answer.tags, answer.tag, (tag) => look({ tag }), { "aria-label": "Variable" }));
    if (hadFocus) tagChoice.firstChild?.focus();
  }
  tell("redraw");
}

async function load() {
  const files = await chooseFiles("Load a readings table, or several exports");
  if (!files) return;
  answer = null;
  await edit("set_readings_table", { files });
  look({ number: 0 });
}

async function options() {
  const every = make("input", { value: settings.every, placeholder: "such as 1h or 1d" });
  const span = make("input", { value: settings.span, placeholder: "such as 2026-06, or FIRST..LAST" });
  const dates = choice([["", "automatic"], "day-first", "month-first"], settings.dates);
  const decimal = choice([["", "automatic"], "point", "comma"], settings.decimal);
  if (!(await dialog("Readings table", [field("Average over", every), field("Days of the account", span), field("Dates", dates), field("Decimal mark", decimal)], ["Apply"]).closed)) return;
  Object.assign(settings, { every: every.value.trim(), span: span.value.trim(), dates: dates.value, decimal: decimal.value });
  look({ number: 0 });
}
