// The latest events, and earlier ones from the journal.
import { explain, get } from "../api.js";
import { dialog, toast } from "../dialog.js";
import { el, mirror } from "../dom.js";
import { clock, moment } from "../format.js";
import { card } from "../widgets.js";

const TONES = { warning: "warn", error: "bad" };

export function events() {
  const list = el("ol.events", { tabindex: 0, "aria-label": "Latest events" });
  const show = mirror(list, (event) => item(event, clock));
  const element = card("Events", el("button.small.quiet", { onclick: showEarlier }, "Earlier"), list);
  element.classList.add("last");
  return { element, update: (state) => show([...state.events].reverse()) };
}

function item({ time, kind, subject, message, level }, format) {
  return el(
    "li",
    { "data-tone": TONES[level] ?? "", title: `${level}: ${kind}` },
    el("time", { datetime: time }, format(Date.parse(time) / 1000)),
    el("p", {}, el("b", {}, `${kind} ${subject}`), message),
  );
}

async function showEarlier() {
  try {
    const found = (await get("events", { last: 1000 })).events.reverse();
    dialog(
      `The last ${found.length} events`,
      el(
        "ol.events",
        { tabindex: 0 },
        found.map((event) => item(event, moment)),
      ),
    );
  } catch (error) {
    toast(explain(error));
  }
}
