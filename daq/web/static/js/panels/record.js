// How the record fares, and downloading it.
import { explain, request } from "../api.js";
import { dialog, field, select } from "../dialog.js";
import { el } from "../dom.js";
import { card, elements, joined, pill, reading } from "../widgets.js";

const SINKS = { influxdb: "InfluxDB", mqtt: "MQTT" };
const SPANS = [
  ["Last hour", 3600],
  ["Last 24 hours", 86400],
  ["Last 7 days", 604800],
  ["Last 30 days", 2592000],
];
const INTERVALS = [
  ["Every scan", ""],
  ["1 s means", 1],
  ["1 min means", 60],
  ["1 h means", 3600],
];
const FORMATS = [
  ["CSV", "csv"],
  ["Excel", "xlsx"],
  ["Parquet", "parquet"],
];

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
  const button = el("button.small", { onclick: () => download(selection) }, "Download");
  const element = card("Record", button, el("ul.facts", {}, elements(parts)));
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

function download(selection) {
  const span = select([["What the chart shows", "chart"], ...SPANS, ["Everything", "all"]]);
  const which = select([
    ["All", ""],
    ["Those in the chart", selection.keys.join()],
  ]);
  const [every, format] = [select(INTERVALS), select(FORMATS)];
  const save = async () => {
    const { start, end } = selection.window();
    const periods = { chart: { from: start, to: end }, all: {} };
    const period = periods[span.value] ?? { from: selection.now - span.value };
    const query = {
      ...period,
      channel: which.value,
      format: format.value,
      ...(every.value && { every: every.value }),
    };
    try {
      const response = await request(`download?${new URLSearchParams(query)}`, { patience: 3600e3 });
      const href = URL.createObjectURL(await response.blob());
      el("a", { href, download: response.headers.get("Content-Disposition").split('"')[1] }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60e3);
    } catch (error) {
      return explain(error);
    }
  };
  const fields = [field("Period", span), field("Channels", which), field("Rows", every), field("Format", format)];
  dialog("Download the record", fields, [["Download", save]]);
}
