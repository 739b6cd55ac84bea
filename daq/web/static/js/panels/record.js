// How the record fares, its notes, and downloading it.
import { el } from "../dom.js";
import { card, elements, joined, pill, reading } from "../widgets.js";
import { download } from "./download.js";
import { showNotes } from "./notes.js";

const SINKS = { influxdb: "InfluxDB", mqtt: "MQTT" };

export function record(rig, selection) {
  const figures = [
    rig.sinks.includes("influxdb") && ["Backlog, in values", "backlog"],
    ["Journal", "journal_size"],
    ["Free on disk", "disk_free"],
  ];
  const parts = [
    ...rig.sinks.map((name) => fact(SINKS[name], connection(name))),
    ...figures.filter(Boolean).map(([label, name]) => fact(label, reading(rig.channels[`health.${name}`]))),
  ];
  const button = el("button.small", { onclick: () => download(rig, selection) }, "Download");
  const notes = el("button.small.quiet", { onclick: () => showNotes(rig, selection) }, "Notes");
  const element = card("Record", [notes, button], el("ul.facts", {}, elements(parts)));
  element.classList.add("last");
  return joined(element, parts);
}

function fact(label, part) {
  return { element: el("li.line", {}, el("span", {}, label), part.element), update: part.update };
}

function connection(sink) {
  const { element, show } = pill();
  const looks = { 1: ["Connected", "good"], 0: ["Away", "warn"], null: ["Unknown"] };
  return { element, update: (state) => show(...looks[state.channels[`health.${sink}_online`].value]) };
}
