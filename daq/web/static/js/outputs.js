// What is true of the outputs, in words: what was asked, what the devices have confirmed, and who would have them next.
import { quantity } from "./format.js";

const MOST_NAMED = 12;
const PROGRESS = {
  wanted: "not yet sent",
  sent: "sent, not yet confirmed",
  confirmed: "confirmed",
  refused: "refused by the device",
  unreachable: "not confirmed, as the device does not answer",
};

export const ownerOf = (key) => key.split(".")[0];
export const hasFailed = ({ state }) => state === "refused" || state === "unreachable";
export const isUnconfirmed = ({ state }) => state !== "confirmed" && state !== "left_alone";
export const progress = ({ state }) => PROGRESS[state] ?? "left alone";

export function listed(names) {
  const more = names.length - MOST_NAMED;
  return names.slice(0, MOST_NAMED).join(", ") + (more > 0 ? ` and ${more} more` : "");
}

/** "dcdc.enable = off" */
export function asked(rig, state, key) {
  const { value } = state.outputs[key];
  return value === null ? key : `${key} = ${quantity(rig.channels[key], value)}`;
}

export function controllerOf(rig, key) {
  return Object.keys(rig.controllers).find((name) => rig.controllers[name].outputs.includes(key));
}

/** Whether an operator has a value on it that can be handed back. In manual, one with no time is the manual value. */
export function isOverridden(rig, state, key) {
  const { writer, lapses_in } = state.outputs[key];
  const manual = state.controllers[controllerOf(rig, key)]?.status === "manual";
  return writer === "operator" && (lapses_in !== null || !manual);
}

/** What follows when an operator's value is handed back, or lapses. */
export function afterwards(rig, state, key) {
  const [channel, controller] = [rig.channels[key], controllerOf(rig, key)];
  const { manual_value } = state.outputs[key];
  const sequence = Object.keys(state.sequences).find((name) => state.sequences[name].overruled.includes(key));
  if (manual_value !== null) return `it returns to its manual value, ${quantity(channel, manual_value)}`;
  if (sequence) return `the sequence ${sequence} takes it`;
  if (state.controllers[controller]?.status === "running") return `${controller} takes it`;
  if (channel.output.safe === null) return "it is left as it is";
  return `it goes to its safe value, ${quantity(channel, channel.output.safe)}`;
}

/** How far "All to safe" has come: { reached, text }. */
export function safety(rig, state) {
  const all = Object.keys(state.outputs);
  const doubtful = all.filter((key) => isUnconfirmed(state.outputs[key]));
  const lasting = all.filter((key) => !rig.channels[key].output.pulse);
  const alone = lasting.filter((key) => state.outputs[key].state === "left_alone");
  const confirmed = lasting.filter((key) => state.outputs[key].state === "confirmed");
  const forced = confirmed.filter((key) => state.outputs[key].value !== rig.channels[key].output.safe);
  const unseen = Object.keys(state.devices).filter(
    (name) => !state.devices[name].online && all.some((key) => ownerOf(key) === name),
  );
  const values = (keys) => listed(keys.map((key) => asked(rig, state, key)));
  const sentences = [
    doubtful.length && `Asked for, but not confirmed: ${values(doubtful)}.`,
    unseen.length && `Not answering, and perhaps still running: ${listed(unseen)}.`,
    alone.length && `Left alone, with no safe value: ${listed(alone)}.`,
    forced.length && `Kept by an interlock: ${values(forced)}.`,
    `Confirmed at the safe value: ${confirmed.length - forced.length} of ${lasting.length}.`,
  ];
  return { reached: !doubtful.length && !unseen.length, text: sentences.filter(Boolean).join(" ") };
}

/** What follows when the outputs are released from safe, as sentences. */
export function afterRelease(rig, state) {
  const named = (table, test) => listed(Object.keys(table).filter((name) => test(table[name])));
  const sentences = [
    ["These controllers take their outputs at once", named(state.controllers, (one) => one.status === "running")],
    ["These stay in manual, with their outputs at safe", named(state.controllers, (one) => one.status === "manual")],
    ["These are not in control now", named(state.controllers, (one) => !/^(running|manual)$/.test(one.status))],
    ["These interlocks keep their outputs", named(state.interlocks, (one) => one.state !== "clear")],
    ["These sequences go on when they can", named(state.sequences, (one) => one.state === "suspended")],
  ];
  const said = sentences.filter(([, names]) => names).map(([text, names]) => `${text}: ${names}.`);
  return [...said, "Values that an operator had set do not come back."];
}
