// Shows one stage's advice, with its scores and reasons.

import { badge, box, el, hint, warnings } from "./dom.js";
import { number } from "./format.js";

const MOST_REASONS = 7;

export function adviceOf({ treatment, scores, margin, close_call, warnings: notices, explanation }) {
  const verdict = treatment === null ? "No treatment can be advised" : ["Advised: ", el("strong", {}, treatment)];
  return [
    el("p", { class: "verdict" }, verdict, close_call && badge("Close call")),
    close_call && el("p", {}, "The lead is so small that another cohort could well have given other advice."),
    warnings(notices),
    box("halves",
      el("div", {}, el("h3", {}, "Scores"), bars(Object.entries(scores).sort((a, b) => b[1] - a[1])),
        hint("Scores rank the treatments, including any not open to this patient. They are not probabilities.")),
      explanation && el("div", {}, el("h3", {}, `Why “${treatment}” rather than “${explanation.runner_up}”`),
        bars(reasons(explanation.contributions)),
        hint(`Positive parts favour ${treatment}. They add up to its lead of ${number(margin)}, and describe the rule, not causes.`))),
  ];
}

function reasons(contributions) {
  const rows = contributions.map(({ feature, contribution }) => [feature, contribution]);
  const rest = rows.splice(MOST_REASONS);
  return rest.length ? [...rows, [`(${rest.length} more)`, rest.reduce((sum, [, part]) => sum + part, 0)]] : rows;
}

function bars(rows) {
  const largest = Math.max(...rows.map(([, value]) => Math.abs(value))) || 1;
  return el("table", { class: "bars" }, rows.map(([label, value]) => {
    const [bar, width] = [box(value < 0 ? "bar negative" : "bar"), (50 * Math.abs(value)) / largest];
    Object.assign(bar.style, { width: `${width}%`, marginLeft: `${value < 0 ? 50 - width : 50}%` });
    return el("tr", {}, el("th", { scope: "row" }, label), el("td", {}, box("track", bar)), el("td", {}, number(value)));
  }));
}
