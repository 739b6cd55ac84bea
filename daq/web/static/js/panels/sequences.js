// Each sequence's progress, and what may be done with it now. Each action keeps its own button, in its own place.
import { answer } from "../commands.js";
import { el, setText } from "../dom.js";
import { capital, clock, duration, moment } from "../format.js";
import { confirmed, operate } from "../operate.js";
import { listed } from "../outputs.js";
import { commandButton } from "../steady.js";
import { listCard, meter, pill } from "../widgets.js";

const TONES = { running: "good", done: "good", asking: "accent", suspended: "warn", paused: "warn", aborted: "bad" };
const ACTIONS = ["start", "pause", "resume", "abort", "confirm"];
const HALF_A_DAY = 43200;

export function sequences(first) {
  return listCard("Sequences", first.sequences, (name, { description }) => {
    const [status, progress, step, timing, cause] = [pill(), meter(), el("p"), el("p.muted"), el("p.caution")];
    let now = null;
    const buttons = ACTIONS.map((action) =>
      commandButton("button.small", {}, capital(action), () => act(name, action, now.turn)),
    );
    const update = (state) => {
      now = state.sequences[name];
      if (now.overruled.length) status.show("Overruled", "warn");
      else status.show(capital(now.state), TONES[now.state]);
      progress.show(now.step ? now.progress / 100 : null);
      setText(step, now.step ? `Step ${now.step} of ${now.steps}: ${now.label}` : "");
      setText(timing, now.step ? timingText(now, state.time) : "");
      setText(cause, now.overruled.length ? `An operator has ${listed(now.overruled)}.` : now.cause);
      ACTIONS.forEach((action, n) =>
        buttons[n].offer(now.actions.includes(action), action === "confirm" ? now.turn : undefined),
      );
    };
    const title = el(".line", {}, el("h3", {}, name), status.element);
    const actions = el(
      ".actions",
      {},
      buttons.map((button) => button.element),
    );
    const parts = [title, el("p.muted", {}, description), actions, progress.element, step, timing, cause];
    return { element: el("li.steady", { "data-sequence": name }, parts), update };
  });
}

function timingText({ elapsed, waiting_for, question, time_left }, time) {
  const spent = `${duration(elapsed)} in this step`;
  const awaited = question ? "an answer" : waiting_for;
  if (time_left === null) return awaited ? `Waits for ${awaited}, with no time limit · ${spent}` : spent;
  const end = `${(time_left < HALF_A_DAY ? clock : moment)(time + time_left)} (${duration(time_left)} left)`;
  return awaited ? `Waits for ${awaited}, until ${end} at most` : `Until ${end}`;
}

function act(sequence, action, turn) {
  const body = { sequence, action };
  if (action === "confirm") return answer(sequence, turn);
  if (action !== "abort") return operate("sequence", body);
  return confirmed(
    `Abort ${sequence}?`,
    ["It loses its place, and lets go of its outputs."],
    "Abort",
    "sequence",
    body,
  );
}
