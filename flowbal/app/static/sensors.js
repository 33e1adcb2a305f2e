// What if: one more meter, the cheapest sensors for a goal, or a survey plan. Each is shown on the drawing.

import { button, choice, dialog, field, lines, make, note, numberIn, tables } from "./dom.js";
import { fetchDownload } from "./files.js";
import { ask, edit, on, page, tell } from "./server.js";

const GOALS = [["observe", "observe"], ["tolerate", "survive one failure in"], ["detect", "detect faults in"], ["precision", "reach a precision in"]];
const tags = make("input", { placeholder: "every flow", size: 14, title: "Streams or tags such as feed.Cu, between commas", "aria-label": "Which variables" });
const [target, error] = ["2", "2"].map((value) => make("input", { value, size: 2, inputMode: "decimal" }));
const precision = make("span", { hidden: true }, field("of", target, "%"), field("Error of a new sensor", error, "%"));
const goal = choice(GOALS, "observe", (chosen) => (precision.hidden = chosen !== "precision"));
let proposal = null;

export const sensorsTab = {
  isOwn: true,
  tools: () => [field("Cheapest sensors to", goal), tags, precision, button("Find", find, { className: "primary" }), button("Plan a survey", plan)],
  content() {
    if (proposal?.key !== page.study.key) return note("Choose a goal, or select a stream and try a meter on it. A column named cost gives the prices.");
    if (proposal.error) return [lines(proposal.error.split("\n"), "bad"), proposal.isPlan && note("The targets and the prices are under [plan], in the tab Study.")];
    page.overlay = { marks: proposal.marks, note: proposal.gains ? "The plan: sample or meter what is marked ◆" : "What if: with the sensors marked ◆" };
    tell("overlay");
    const { variables, percent } = proposal;
    const add = variables.length > 0 && button("Add to the plant", () => edit("add_instruments", { variables, percent }), { className: "primary" });
    const [first, ...rest] = proposal.verdict;
    if (proposal.gains) {
      const workbook = button("Field workbook", () => fetchDownload("download", { kind: "plan" }), { className: "primary" });
      return [make("p", { className: "cause" }, make("b", {}, first), workbook), lines(rest), gainOf(page.selected?.stream), tables(proposal.tables)];
    }
    return [make("p", { className: "cause" }, make("b", {}, proposal.title ?? first), add), lines(proposal.title ? proposal.verdict : rest), tables(proposal.tables)];
  },
};

function propose(found, more) {
  if (!found) return;
  proposal = { ...found, ...more };
  tell("tab", "sensors");
}

async function find() {
  const percent = goal.value === "precision" ? numberIn(error) : null;
  const content = { goal: goal.value, tags: tags.value, ...(percent && { target: numberIn(target), percent }) };
  propose(await ask("sensors", content, "Placing sensors"), { percent });
}

function gainOf(stream) {
  if (!stream) return note("Click a stream to see what sampling it would gain.");
  return proposal.gains[stream]?.length ? tables(proposal.gains[stream]) : note(`Nothing more is on offer at ${stream}.`);
}

on("selected", () => proposal?.gains && page.overlay && tell("redraw"));

async function plan() {
  const hasPlan = /^\s*(\[+\s*plan\b|plan\s*[.=])/m.test(page.study.text);
  if (hasPlan || (await describePlan())) propose(await ask("plan", {}, "Planning the survey"), { isPlan: true });
}

// Ask for a first target and the prices, which go into the study's [plan].
async function describePlan() {
  const number = (value, required) => make("input", { value, inputMode: "decimal", required });
  const [sd, replicates, sample, assay, meter] = [number("0.5", true), number("3", true), number("", true), number("", true), number("", false)];
  const component = make("input", { placeholder: "such as Cu", required: true });
  const streams = [...new Set(page.study.rows.map(([name]) => name))];
  const stream = choice(streams, page.selected?.stream ?? streams.find((name) => /con/i.test(name)) ?? streams[0]);
  const installed = make("input", { placeholder: "streams, between commas" });
  const body = [
    note("The table's values are taken as expected ones. For more targets or other prices, edit [plan] in the tab Study."),
    field("Recovery of", component), field("To the stream", stream), field("Wanted sd", sd, "points"), field("Most samples of a stream", replicates),
    field("Meters already on", installed), field("Price of a sample", sample), field("Price of an assay", assay), field("Price of a new meter", meter, "if one can be had"),
  ];
  if (!(await dialog("Plan a survey", body, ["Plan"]).closed)) return false;
  const costs = { sample: numberIn(sample), assays: numberIn(assay), meter: numberIn(meter) };
  await edit("set_plan", { component: component.value, stream: stream.value, sd: numberIn(sd), replicates: numberIn(replicates), installed: installed.value, costs });
  return true;
}

on("meter", async (stream) => {
  const known = page.answer?.flows?.[stream];
  const percent = make("input", { value: "2", inputMode: "decimal", required: true });
  const flow = make("input", { value: typeof known === "number" ? Number(known.toPrecision(5)) : "", inputMode: "decimal", placeholder: "if you know it" });
  const body = [field("Its error", percent, "%"), field("Expected flow", flow, page.answer?.flowUnit)];
  if (!(await dialog(`Try a meter on ${stream}`, body, ["Try it"]).closed)) return;
  const content = { stream, percent: numberIn(percent), flow: numberIn(flow) };
  propose(await ask("meter", content, "Trying the meter"), { percent: content.percent, title: `With a ${content.percent} % meter on ${stream}` });
});
