// Each interlock's condition and state, and the reset of a latched one.
import { el } from "../dom.js";
import { capital } from "../format.js";
import { operate } from "../operate.js";
import { listCard, pill } from "../widgets.js";

const TONES = { clear: "good", tripped: "bad" };

export function interlocks(rig) {
  return listCard("Interlocks", rig.interlocks, (name, { description, when, set }) => {
    const status = pill();
    const onclick = () => operate("reset", { interlock: name });
    const reset = el("button.small", { onclick, "aria-label": `Reset ${name}` }, "Reset");
    const forces = Object.entries(set).map(([key, value]) => `${key} = ${value}`);
    const update = (state) => {
      const now = state.interlocks[name];
      status.show(now.latched ? "Latched" : capital(now.state), TONES[now.state]);
      reset.hidden = !now.latched;
    };
    const title = `${description} Forces ${forces.join(", ")}.`.trim();
    const about = el("div", { title }, el("h3", {}, name), el("code.muted", {}, when));
    return { element: el("li", { "data-interlock": name }, el(".line", {}, about, reset, status.element)), update };
  });
}
