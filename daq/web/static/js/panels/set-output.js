// The dialog in which an operator takes an output, or hands it back.
import { dialog, field, select } from "../dialog.js";
import { el } from "../dom.js";
import { isSwitch, valueText, words } from "../format.js";
import { confirmed, send, unlock } from "../operate.js";

const LAPSES = [
  ["Until handed back", ""],
  ["1 minute", 60],
  ["10 minutes", 600],
  ["1 hour", 3600],
];

export async function setOutput(channel, now) {
  const { key, unit, output } = channel;
  if (output.pulse && isSwitch(channel)) {
    return confirmed(`Send ${key}?`, "This momentary command is sent once.", "Send", "set", { channel: key, value: 1 });
  }
  if (!(await unlock())) return;
  const [input, lapse] = [valueInput(channel, now.value), select(LAPSES)];
  const safe = output.safe === null ? "it is left alone" : `it is ${valueText(channel, output.safe)} ${unit}`.trim();
  const limits = `From ${output.min} to ${`${output.max} ${unit}`.trim()}. At safe ${safe}.`;
  const set = () => send("set", { channel: key, value: Number(input.value), for: Number(lapse.value) || null });
  const handBack = now.writer === "operator" ? [["Hand back", () => send("set", { channel: key, value: null })]] : [];
  const content = [
    channel.description && el("p", {}, channel.description),
    field(unit ? `Value, in ${unit}` : "Value", input),
    el("p.muted", {}, limits),
    !output.pulse && field("For", lapse),
  ];
  dialog(`Set ${key}`, content, [["Set", set], ...handBack]);
  input.select?.();
}

function valueInput(channel, present) {
  const { min, max } = channel.output;
  const labels = channel.labels ?? (isSwitch(channel) ? { 0: "off", 1: "on" } : null);
  const states = Object.entries(labels ?? {}).filter(([value]) => value >= min && value <= max);
  // Labels may name only a few special values of a number.
  const input =
    states.length > 1 && !channel.unit
      ? select(
          states.map(([value, label]) => [words(label), value]),
          { required: true },
        )
      : el("input", { type: "number", step: "any", min, max, required: true });
  input.value = present === null ? "" : Number(present.toPrecision(6));
  return input;
}
