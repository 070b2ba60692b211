// Works out what a regime needs to know of a patient, and turns the answers into a request.

const JOINER = " + ";
const YES_OR_NO = [["1", "Yes"], ["0", "No"]];

/** The last treatment, and whatever else this stage's rule uses that was not asked `earlier`. */
export function questionsAt({ design, stages, variables }, stage, earlier) {
  const long = design.layout === "long";
  const used = new Set(stages[stage - 1].encoding.features.map(({ variable }) => variable));
  const received = variables.filter((each) => each.role === "treatment" && each.stage === stage - 1);
  const needed = variables.filter((each, index) => used.has(index) || (each.role === "condition" && each.stage === stage));
  const questions = [];
  for (const variable of [...received, ...needed]) {
    const visit = long ? variable.stage - 1 : 0;
    const treatment = variable.role === "treatment";
    for (const columns of treatment ? [variable.columns] : variable.columns.map((column) => [column])) {
      const covers = (other) => other.visit === visit && columns.every((column) => other.columns.includes(column));
      if ([...earlier, ...questions].some(covers)) continue;
      const name = long ? `${columns[0]} (stage ${variable.stage})` : columns[0];
      const label = treatment ? `Treatment received at stage ${variable.stage}` : name;
      questions.push({ label, visit, columns, treatment, options: optionsOf(variable) });
    }
  }
  return questions;
}

function optionsOf({ kind, role, levels, columns }) {
  if (kind !== "category") return kind === "flag" && columns.length === 1 ? YES_OR_NO : null;
  const known = levels.filter(Boolean).map((level) => [level, level]);
  return role === "treatment" ? known : [...known, ["(another value)", "Another value"]];
}

/** The service recodes what it is sent, so a choice that would be recoded again goes as the value it came from. */
function beforeRecoding(design, column, label) {
  const changes = Object.entries(design.recode[column] ?? {});
  const source = changes.find(([, to]) => String(typeof to === "boolean" ? Number(to) : to) === label);
  return source && changes.some(([from]) => from === label) ? source[0] : label;
}

export function patientOf({ design }, stage, questions) {
  const visits = Array.from({ length: stage }, () => Object.create(null));
  for (const { visit, columns, options, value, unknown } of questions) {
    const parts = unknown ? [] : value.split(JOINER);
    columns.forEach((column, k) => {
      const part = k < columns.length - 1 ? parts[k] : parts.slice(k).join(JOINER);
      visits[visit][column] = unknown ? null : options ? beforeRecoding(design, column, part) : part;
    });
  }
  return design.layout === "long" ? { visits } : visits[0];
}
