// What if: one more meter, or the cheapest sensors for a goal. Either is shown on the drawing.

import { button, choice, dialog, field, lines, make, note, numberIn, tables } from "./dom.js";
import { ask, edit, on, page, tell } from "./server.js";

const GOALS = [["observe", "observe"], ["tolerate", "survive one failure in"], ["detect", "detect faults in"], ["precision", "reach a precision in"]];
const tags = make("input", { placeholder: "every flow", size: 14, title: "Streams or tags such as feed.Cu, between commas", "aria-label": "Which variables" });
const [target, error] = ["2", "2"].map((value) => make("input", { value, size: 2, inputMode: "decimal" }));
const precision = make("span", { hidden: true }, field("of", target, "%"), field("Error of a new sensor", error, "%"));
const goal = choice(GOALS, "observe", (chosen) => (precision.hidden = chosen !== "precision"));
let proposal = null;

export const sensorsTab = {
  isOwn: true,
  tools: () => [field("Cheapest sensors to", goal), tags, precision, button("Find", find, { className: "primary" })],
  content() {
    if (proposal?.key !== page.study.key) return note("Choose a goal, or select a stream and try a meter on it. A column named cost gives the prices.");
    if (proposal.error) return make("p", { className: "bad" }, proposal.error);
    page.overlay = { marks: proposal.marks, note: "What if: with the sensors marked ◆" };
    tell("overlay");
    const { variables, percent } = proposal;
    const add = variables.length > 0 && button("Add to the plant", () => edit("add_instruments", { variables, percent }), { className: "primary" });
    const [first, ...rest] = proposal.verdict;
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

on("meter", async (stream) => {
  const known = page.answer?.flows?.[stream];
  const percent = make("input", { value: "2", inputMode: "decimal", required: true });
  const flow = make("input", { value: typeof known === "number" ? Number(known.toPrecision(5)) : "", inputMode: "decimal", placeholder: "if you know it" });
  const body = [field("Its error", percent, "%"), field("Expected flow", flow, page.answer?.flowUnit)];
  if (!(await dialog(`Try a meter on ${stream}`, body, ["Try it"]).closed)) return;
  const content = { stream, percent: numberIn(percent), flow: numberIn(flow) };
  propose(await ask("meter", content, "Trying the meter"), { percent: content.percent, title: `With a ${content.percent} % meter on ${stream}` });
});
