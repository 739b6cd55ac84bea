// Dialogs and toasts.
import { el } from "./dom.js";
import { capital } from "./format.js";
import { onlyOnce } from "./steady.js";

/**
 * Resolves to true once an action has succeeded, and to false when dismissed. The first action is the default.
 * An action is [label, work]; work returns nothing, or the problem, which keeps the dialog open.
 */
export function dialog(title, content, actions = []) {
  const problem = el("p.problem", { role: "alert" });
  let busy = false;
  const setBusy = (now) => {
    busy = now;
    buttons.forEach((button) => button.setAttribute("aria-disabled", busy));
  };
  const run = async (work) => {
    if (busy) return;
    setBusy(true);
    problem.textContent = capital((await work()) ?? "");
    setBusy(false);
    if (!problem.textContent) element.close("done");
  };
  const buttons = actions.map(([label, work], n) =>
    onlyOnce(n ? el("button", { type: "button", onclick: () => run(work) }, label) : el("button.primary", {}, label)),
  );
  const cancel = el("button", { type: "button", onclick: () => element.close() }, actions.length ? "Cancel" : "Close");
  const onsubmit = (event) => {
    event.preventDefault();
    run(actions[0][1]);
  };
  const footer = el(".actions", {}, cancel, [...buttons].reverse());
  const element = el(
    "dialog",
    { "aria-label": title },
    el("form", { onsubmit }, el("h2", {}, title), content, problem, footer),
  );
  document.body.append(element);
  element.showModal();
  return new Promise((resolve) =>
    element.addEventListener("close", () => {
      element.remove();
      resolve(element.returnValue === "done");
    }),
  );
}

export function field(label, input) {
  return el("label", {}, label, input);
}

/** `options` are [label, value]. */
export function select(options, attributes = {}) {
  return el(
    "select",
    attributes,
    options.map(([label, value]) => el("option", { value }, label)),
  );
}

export function toast(text) {
  const element = el("p", {}, capital(text));
  document.getElementById("toasts").append(element);
  setTimeout(() => element.remove(), 8000);
}
