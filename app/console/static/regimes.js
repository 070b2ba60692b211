// The Regimes view: the list, and chosen regimes side by side.

import { getAll } from "./api.js";
import { card, el, fill, hint, link, table, title } from "./dom.js";
import { NONE, interval, moment, number, settingsText } from "./format.js";
import { checkbox } from "./forms.js";
import { reportView } from "./report.js";

/** Each regime with a `name`: its aliases, or else its id. */
export async function namedRegimes() {
  const [regimes, aliases] = await Promise.all([getAll("regimes"), getAll("aliases")]);
  const namesOf = (id) => aliases.filter((alias) => alias.regime_id === id).map(({ name }) => name);
  return regimes.map((regime) => ({ ...regime, name: namesOf(regime.id).join(", ") || regime.id }));
}

export async function regimesView({ id, user, signal }) {
  if (id) return reportView(id, user, signal);
  const [regimes, cohorts] = await Promise.all([namedRegimes(), user.analyses ? getAll("cohorts") : []]);
  for (const regime of regimes) {
    regime.cohort = cohorts.find((cohort) => cohort.id === regime.cohort_id)?.name ?? regime.cohort_id ?? "Imported";
  }
  const [chosen, comparison] = [new Set(), el("div", { "aria-live": "polite" })];
  const toggle = (regime) => (on) => {
    chosen[on ? "add" : "delete"](regime);
    fill(comparison, chosen.size > 0 && comparisonCard([...chosen]));
  };
  const rows = regimes.map((regime) => [
    link(regime.name, `regimes/${regime.id}`), regime.cohort, settingsText(regime.settings), interval(regime.value?.gain),
    moment(regime.created_at), checkbox("", false, toggle(regime), { "aria-label": `Compare ${regime.name}` }),
  ]);
  const headings = ["Regime", "Cohort", "Settings", "Gain (95% interval)", "Created", "Compare"];
  return [title("Regimes"), card("Stored regimes", rows.length ? table(headings, rows) : hint("There is none yet.")), comparison];
}

function comparisonCard(regimes) {
  const row = (label, read) => [label, ...regimes.map(read)];
  const risks = new Set(regimes.flatMap(({ value, constraints }) =>
    [...Object.keys(value?.risks ?? {}), ...constraints.map(({ risk }) => risk)]));
  const limit = (check) => (check ? `${number(check.limit)}, ${check.met ? "met" : "not shown to be met"}` : NONE);
  const rows = [
    row("Cohort", ({ cohort }) => cohort),
    row("Settings", ({ settings }) => `${settingsText(settings)}, ${settings.kernel}`),
    row("Outcome at tau", ({ value }) => interval(value?.quantile)),
    row("Gain over observed care", ({ value }) => interval(value?.gain)),
    row("Mean outcome", ({ value }) => interval(value?.mean)),
    ...[...risks].flatMap((risk) => [
      row(`Burden of ${risk}`, ({ value }) => interval(value?.risks[risk])),
      row(`Limit on ${risk}`, ({ constraints }) => limit(constraints.find((check) => check.risk === risk))),
    ]),
    row("Warnings", ({ warnings }) => warnings.length),
  ].filter(([, ...cells]) => cells.some((cell) => cell !== NONE));
  return card("Side by side", table(["Figure", ...regimes.map(({ name }) => name)], rows),
    hint("Out of sample, with 95% intervals. Quantiles compare only on one cohort at one tau, and the best-looking of many is optimistic."));
}
