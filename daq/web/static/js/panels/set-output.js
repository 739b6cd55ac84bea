// The dialog in which an operator takes an output, or hands it back.
import { dialog, field, select } from "../dialog.js";
import { el } from "../dom.js";
import { duration, isSwitch, quantity, words } from "../format.js";
import { numberField } from "../number-field.js";
import { confirmed, send, unlock } from "../operate.js";
import { afterwards, controllerOf, isOverridden } from "../outputs.js";

const LAPSES = [
  ["1 minute", 60],
  ["10 minutes", 600],
  ["1 hour", 3600],
];

/** `present` gives the latest state. */
export async function setOutput(rig, channel, present) {
  const { key, unit, output } = channel;
  if (output.pulse && isSwitch(channel)) {
    const text = "This momentary command is sent once.";
    return confirmed(`Send ${key}?`, [text], "Send", "set", { channel: key, value: 1 });
  }
  if (!(await unlock())) return;
  const state = present();
  const { input, echo, read } = valueField(channel, state.outputs[key].value);
  const lapse = select(lapses(rig, state, key));
  const set = () => {
    const { value, problem } = read();
    if (problem) return "nothing was sent";
    if (lapse.value !== "rest") return send("set", { channel: key, value, for: Number(lapse.value) || null });
    const left = present().outputs[key].lapses_in;
    return left > 1 ? send("set", { channel: key, value, for: left }) : "its time is up; choose another";
  };
  const safe = output.safe === null ? "left alone" : quantity(channel, output.safe);
  const limits = `From ${output.min} to ${`${output.max} ${unit}`.trim()}. At safe it is ${safe}.`;
  const content = [
    channel.description && el("p", {}, channel.description),
    field(unit ? `Value, in ${unit}` : "Value", input),
    echo,
    el("p.muted", {}, limits),
    !output.pulse && field("For", lapse),
    !output.pulse && el("p.muted", {}, `When a time is up or it is handed back, ${afterwards(rig, state, key)}.`),
  ];
  const handBack = ["Hand back", () => send("set", { channel: key, value: null })];
  dialog(`Set ${key}`, content, [["Set", set], ...(isOverridden(rig, state, key) ? [handBack] : [])]);
  input.select?.();
}

/** The first is the default, so a timed value stays timed. */
function lapses(rig, state, key) {
  const left = state.outputs[key].lapses_in;
  const manual = state.controllers[controllerOf(rig, key)]?.status === "manual";
  const rest = left === null ? [] : [[`The rest of its time (${duration(left)})`, "rest"]];
  return [...rest, [manual ? "As the manual value" : "Until handed back", ""], ...LAPSES];
}

function valueField(channel, present) {
  const { min, max } = channel.output;
  const labels = channel.labels ?? (isSwitch(channel) ? { 0: "off", 1: "on" } : null);
  const states = Object.entries(labels ?? {}).filter(([value]) => value >= min && value <= max);
  const text = present === null ? "" : String(Number(present.toPrecision(7)));
  // Labels may name only a few special values of a number.
  if (states.length > 1 && !channel.unit) {
    const options = states.map(([value, label]) => [words(label), value]);
    const input = Object.assign(select(options, { required: true }), { value: text });
    return { input, read: () => ({ value: Number(input.value) }) };
  }
  const entry = numberField({ min, max, unit: channel.unit }, { required: true });
  entry.fill(text);
  return entry;
}
