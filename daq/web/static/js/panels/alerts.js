// What needs somebody's attention, at the top of the page.
import { el, mirror } from "../dom.js";
import { fixed } from "../format.js";
import { confirmed, operate } from "../operate.js";

const MOST_NAMED = 3;

const ACTIONS = {
  Release: () =>
    confirmed("Release the outputs?", "Controllers take their outputs back at once.", "Release", "safe", {
      held: false,
    }),
  Reset: (interlock) => operate("reset", { interlock }),
  Confirm: (sequence) => operate("sequence", { sequence, action: "confirm" }),
  "Hand back": (channel) => operate("set", { channel, value: null }),
};

export function alerts(rig) {
  const element = el(".alerts", { role: "log", "aria-label": "Alerts" });
  const show = mirror(element, ({ tone, title, text, action, subject }) =>
    el(
      ".alert",
      { "data-tone": tone },
      el("p", {}, el("b", {}, title), text),
      action && el("button", { onclick: () => ACTIONS[action](subject) }, action),
    ),
  );
  return { element, update: (state) => show(state.lost ? [] : [...found(rig, state)]) };
}

function* found(rig, state) {
  if (state.held) {
    yield { tone: "bad", title: "Held at safe", text: "Every output stays at its safe value.", action: "Release" };
  }
  for (const [subject, { question }] of Object.entries(state.sequences)) {
    if (question) yield { tone: "accent", title: `${subject} asks`, text: question, action: "Confirm", subject };
  }
  yield* each(
    state.interlocks,
    "bad",
    "tripped",
    (one) =>
      one.state === "tripped" && {
        text: one.cause,
        action: one.latched && "Reset",
      },
  );
  yield* each(state.devices, "bad", "offline", (one) => one.online === false && one.problem && { text: one.problem });
  yield* each(
    state.controllers,
    "warn",
    "not in control",
    (one) => /stale|failed/.test(one.status) && { text: one.cause },
  );
  // A set-point is there to be set; any other output that an operator holds has been taken from its controller.
  yield* each(
    state.outputs,
    "warn",
    "set by an operator",
    (one, key) =>
      one.writer === "operator" &&
      rig.owners[key.split(".")[0]].kind === "device" && {
        text: one.lapses_in !== null ? "Until it lapses." : "Until it is handed back.",
        action: "Hand back",
      },
  );
  const lost = state.channels["health.journal_lost"]?.value;
  if (lost)
    yield { tone: "bad", title: "The record has gaps", text: `${fixed(lost, 0)} values were lost in this run.` };
}

/** An alert for each entry that `describe` has something to say of; one for all when they are many. */
function* each(table, tone, condition, describe) {
  const all = Object.entries(table).map(([subject, entry]) => [subject, describe(entry, subject)]);
  const hits = all.filter(([, alert]) => alert);
  if (hits.length <= MOST_NAMED) {
    for (const [subject, alert] of hits) yield { tone, title: `${subject} is ${condition}`, subject, ...alert };
  } else {
    const names = hits.slice(0, 12).map(([name]) => name);
    yield { tone, title: `${hits.length} are ${condition}`, text: names.join(", ") + (hits.length > 12 ? ", …" : "") };
  }
}
