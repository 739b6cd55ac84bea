// The dialog that lists the notes, and writes one.
import { explain, get } from "../api.js";
import { dialog, field, select, toast } from "../dialog.js";
import { el } from "../dom.js";
import { moment } from "../format.js";
import { send, unlock } from "../operate.js";
import { periodFields } from "../period-fields.js";

export async function showNotes(rig, selection) {
  let notes;
  try {
    notes = (await get("notes")).notes.reverse();
  } catch (error) {
    return toast(explain(error));
  }
  const list = notes.length ? el("ol.events", { tabindex: 0 }, notes.map(item)) : el("p.muted", {}, "There are none.");
  if ((await dialog("Notes", list, [["Write a note", () => {}]])) && (await unlock())) write(rig, selection);
}

function item({ start, end, text, bad, author }) {
  const shown = (time) => moment(Date.parse(time) / 1000);
  const remarks = [end && `until ${shown(end)}`, bad.length && `marks ${bad.join(", ")} as bad`, `by ${author}`];
  return el(
    "li",
    { "data-tone": bad.length ? "warn" : "" },
    el("time", { datetime: start }, shown(start)),
    el("p", {}, el("b", {}, text), remarks.filter(Boolean).join("; ")),
  );
}

function write(rig, selection) {
  const text = el("input", { required: true, maxlength: 1000, autocomplete: "off" });
  const period = periodFields(selection.window(), () => {});
  const bad = select([["Nothing", ""], ...Object.keys(rig.channels).map((key) => [key, key])]);
  const ofPeriod = [...period.elements, field("Mark as bad", bad)];
  const show = () => ofPeriod.forEach((each) => (each.style.display = when.value ? "" : "none"));
  const choices = [
    ["This moment", ""],
    ["A period", "period"],
  ];
  const when = select(choices, { onchange: show });
  show();
  const save = () => {
    if (!when.value) return send("note", { text: text.value });
    const { problem, start, end } = period.read();
    return problem ?? send("note", { text: text.value, from: start, to: end, bad: bad.value ? [bad.value] : [] });
  };
  dialog("Write a note", [field("Text", text), field("About", when), ...ofPeriod], [["Save", save]]);
}
