// Each sequence's progress, and what may be done with it now.
import { el, mirror, setText } from "../dom.js";
import { capital, duration } from "../format.js";
import { confirmed, operate } from "../operate.js";
import { listCard, meter, pill } from "../widgets.js";

const TONES = { running: "good", done: "good", asking: "accent", suspended: "warn", paused: "warn", aborted: "bad" };

export function sequences(first) {
  return listCard("Sequences", first.sequences, (name, { description }) => {
    const [status, progress, step, cause, actions] = [pill(), meter(), el("p"), el("p.muted"), el(".actions")];
    const showActions = mirror(actions, (action) =>
      el("button.small", { onclick: () => act(name, action) }, capital(action)),
    );
    const update = (state) => {
      const now = state.sequences[name];
      status.show(capital(now.state), TONES[now.state]);
      progress.element.hidden = !now.step;
      progress.show(now.progress / 100);
      setText(step, now.step ? `Step ${now.step} of ${now.steps}: ${now.label}` : "");
      setText(cause, [now.step && `${duration(now.elapsed)} in this step`, now.cause].filter(Boolean).join(" · "));
      showActions(now.actions);
    };
    const title = el(".line", {}, el("h3", {}, name), status.element);
    const about = el("p.muted", {}, description);
    return {
      element: el("li", { "data-sequence": name }, title, about, progress.element, step, cause, actions),
      update,
    };
  });
}

function act(sequence, action) {
  const body = { sequence, action };
  if (action !== "abort") return operate("sequence", body);
  return confirmed(`Abort ${sequence}?`, "It loses its place, and lets go of its outputs.", "Abort", "sequence", body);
}
