// Each interlock's condition and state, and the reset of a latched one.
import { resetHint } from "../commands.js";
import { el, setText } from "../dom.js";
import { capital, sentence } from "../format.js";
import { operate } from "../operate.js";
import { commandButton } from "../steady.js";
import { listCard, pill } from "../widgets.js";

const TONES = { clear: "good", tripped: "bad" };

export function interlocks(rig) {
  return listCard("Interlocks", rig.interlocks, (name, { description, when, set, latch }) => {
    const [status, cause] = [pill(), el("p.caution")];
    const act = () => operate("reset", { interlock: name });
    const reset = commandButton("button.small", { "aria-label": `Reset ${name}`, hidden: !latch }, "Reset", act);
    const forces = Object.entries(set).map(([key, value]) => `${key} = ${value}`);
    const update = (state) => {
      const now = state.interlocks[name];
      status.show(now.latched ? "Latched" : capital(now.state), TONES[now.state]);
      reset.offer(now.latched && now.can_reset);
      reset.element.hidden = !latch && !now.latched;
      const why = now.cause === when ? "" : `${sentence(now.cause)} `;
      setText(cause, now.state === "tripped" ? why + resetHint(now) : "");
    };
    const title = `${description} Forces ${forces.join(", ")}.`.trim();
    const line = el(".line", { title }, el("h3", {}, name), status.element, reset.element);
    return { element: el("li.steady", { "data-interlock": name }, line, el("code.muted", {}, when), cause), update };
  });
}
