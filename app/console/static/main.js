// Asks for a key if one is needed, and shows the view that the address names.

import { fieldProblem, forgetKey, get, hasKey, keepKey } from "./api.js";
import { dataView } from "./data.js";
import { box, button, el, fill, link, title } from "./dom.js";
import { fitView } from "./fit.js";
import { field, form, input } from "./forms.js";
import { jobsView } from "./jobs.js";
import { patientView } from "./patient.js";
import { regimesView } from "./regimes.js";

const VIEWS = [
  { path: "data", name: "Data", draw: dataView },
  { path: "fit", name: "Fit", draw: fitView },
  { path: "jobs", name: "Jobs", draw: jobsView },
  { path: "regimes", name: "Regimes", draw: regimesView, clinical: true },
  { path: "patient", name: "Patient", draw: patientView, clinical: true },
];
const [main, nav, identity] = ["main", "nav", "#identity"].map((selector) => document.querySelector(selector));
let user = null;
let visit = new AbortController();

function leave() {
  visit.abort();
  visit = new AbortController();
  return visit.signal;
}

async function route() {
  const signal = leave();
  let content;
  try {
    user ??= await get("me");
    user.analyses = user.role !== "clinician";
    const [, path, id] = location.hash.split("/");
    const open = VIEWS.filter((view) => view.clinical || user.analyses);
    const view = open.find((each) => each.path === path) ?? open[0];
    drawHeader(open, view);
    content = await view.draw({ id: id && encodeURIComponent(id), user, signal });
  } catch (error) {
    if (error.status === 401) return askForKey();
    content = [title("This page cannot be shown"), box("problem", error.message), button("Try again", route)];
  }
  if (!signal.aborted) fill(main, content).querySelector("h1").focus();
}

function drawHeader(open, current) {
  document.title = `${current.name} · rqdtr`;
  fill(nav, open.map((view) => link(view.name, view.path)));
  nav.children[open.indexOf(current)].ariaCurrent = "page";
  fill(identity, `${user.workspace} · ${user.role}`, hasKey() && button("Sign out", () => askForKey()));
}

function askForKey() {
  leave();
  forgetKey();
  user = null;
  const entry = { key: "" };
  async function signIn() {
    const refusal = fieldProblem("/key", "This key is not valid. It may have expired or been revoked.");
    if (!/^[!-~]+$/.test(entry.key.trim())) throw refusal;
    keepKey(entry.key.trim());
    user = await get("me").catch((error) => {
      forgetKey();
      throw error.status === 401 ? refusal : error;
    });
    await route();
  }
  const control = input(entry, "key", { type: "password", required: true });
  const help = "Ask your administrator for one. It is kept until you sign out or close this tab.";
  fill(nav);
  fill(identity);
  fill(main, title("Sign in"), box("card", form("Sign in", signIn, field("Key", control, "/key", help))));
  control.focus();
}

addEventListener("hashchange", route);
addEventListener("keyrefused", askForKey);
route();
