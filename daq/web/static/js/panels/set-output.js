// The dialog in which an operator takes an output, or hands it back.
import { dialog, field, select } from "../dialog.js";
import { el } from "../dom.js";
import { isSwitch, valueText, words } from "../format.js";
import { numberField } from "../number-field.js";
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
  const [{ input, echo, read }, lapse] = [valueField(channel, now.value), select(LAPSES)];
  const safe = output.safe === null ? "it is left alone" : `it is ${valueText(channel, output.safe)} ${unit}`.trim();
  const limits = `From ${output.min} to ${`${output.max} ${unit}`.trim()}. At safe ${safe}.`;
  const set = () => {
    const { value, problem } = read();
    return problem ? "nothing was sent" : send("set", { channel: key, value, for: Number(lapse.value) || null });
  };
  const handBack = now.writer === "operator" ? [["Hand back", () => send("set", { channel: key, value: null })]] : [];
  const content = [
    channel.description && el("p", {}, channel.description),
    field(unit ? `Value, in ${unit}` : "Value", input),
    echo,
    el("p.muted", {}, limits),
    !output.pulse && field("For", lapse),
  ];
  dialog(`Set ${key}`, content, [["Set", set], ...handBack]);
  input.select?.();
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
