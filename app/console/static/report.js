// One regime: its report, and its aliases.

import { Problem, call, get } from "./api.js";
import { box, button, card, el, fill, link, title } from "./dom.js";
import { field, form, input } from "./forms.js";

export async function reportView(id, user, signal) {
  const html = await get(`regimes/${id}/report`);
  // No script may run in the frame. It shares the origin only so that this page can print it.
  const frame = el("iframe", { title: "Report", sandbox: "allow-same-origin allow-modals", srcdoc: html });
  const file = URL.createObjectURL(new Blob([html], { type: "text/html" }));
  signal.addEventListener("abort", () => URL.revokeObjectURL(file));
  return [
    title("Report"),
    box("actions",
      link("Advise a patient", `patient/${id}`, "button primary"),
      el("a", { class: "button", href: file, download: `${id}.html` }, "Download"),
      button("Print", () => frame.contentWindow.print())),
    frame,
    user.analyses && aliasCard(id),
  ];
}

function aliasCard(id) {
  const [alias, status] = [{ name: "" }, el("p", { role: "status" })];
  async function save() {
    fill(status);
    const saved = await call("PUT", `aliases/${encodeURIComponent(alias.name.trim())}`, { regime_id: id }).catch((error) => {
      throw error.status === 422 ? new Problem("The alias was not set.", [{ pointer: "/name", detail: error.message }]) : error;
    });
    fill(status, `${saved.name} now names this regime.`);
  }
  const control = input(alias, "name", { required: true, pattern: "[A-Za-z0-9][^\\/]*" });
  const help = "Letters, digits, dots, dashes and underscores. A name in use moves here, and so do its callers.";
  return card("Alias", form("Set alias", save, field("Alias name", control, "/name", help)), status);
}
