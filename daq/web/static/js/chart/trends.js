// The chart's card: a lane for each unit, the choice of period, and zooming by pointer or keyboard.
import { explain } from "../api.js";
import { el, setText } from "../dom.js";
import { duration, moment, number, offsetAt } from "../format.js";
import { card, choice, elements } from "../widgets.js";
import { listen } from "./cursor.js";
import { goTo, nearestRun, recordedRuns } from "./go-to.js";
import { lane } from "./lane.js";
import { loadMarks, markAt } from "./marks.js";
import { Traces } from "./traces.js";

const SPANS = [
  ["1 min", 60],
  ["10 min", 600],
  ["1 h", 3600],
  ["6 h", 21600],
  ["1 d", 86400],
  ["7 d", 604800],
  ["30 d", 2592000],
];
const MARK_REACH = 0.015;

export function trends(rig, selection) {
  const traces = new Traces();
  const pointer = { at: null, from: null };
  const moves = [
    ["‹", "Earlier", "ArrowLeft", () => selection.pan(-0.5)],
    ["›", "Later", "ArrowRight", () => selection.pan(0.5)],
    ["−", "Zoom out", "-", () => selection.zoom(2)],
    ["+", "Zoom in", "+", () => selection.zoom(0.5)],
  ];
  const spans = choice("Period", SPANS, (span) => selection.show(span));
  const [caption, problem] = [el("small.caption.steady"), el("p.problem")];
  const vacancy = vacancyNote(selection);
  const live = el("button.small.primary", { onclick: () => selection.show(selection.span) }, "Back to live");
  const find = el("button.small", { onclick: () => goTo(selection) }, "Go to");
  const area = el(".lanes", {
    tabindex: 0,
    role: "group",
    "aria-label": "Chart. Arrows move it; plus and minus zoom; Shift and an arrow read values.",
  });
  let [lanes, charted, state, marks] = [[], null, null, []];

  const draw = () => {
    if (charted !== selection.keys.join()) {
      charted = selection.keys.join();
      lanes = lanesOf(rig, selection, traces);
      const empty = el("p.muted", {}, "Choose a channel by its name, in any tile below.");
      area.replaceChildren(...(lanes.length ? elements(lanes) : [empty]));
      area.style.setProperty("--height", `${Math.max(88, 270 / lanes.length)}px`);
    }
    const { start, end } = selection.window();
    if (pointer.from === null && (pointer.at < start || pointer.at > end)) pointer.at = null;
    setText(caption, captionText(rig, selection, pointer.at, traces.interval, marks));
    spans.show(selection.end === null ? selection.span : null);
    live.hidden = selection.end === null;
    lanes.forEach((each) => each.draw(state, pointer, marks));
  };

  // One request at a time; a change meanwhile makes another due as soon as it ends.
  let [loading, due] = [false, 0];
  const load = async () => {
    if (loading || performance.now() < due || document.hidden || state.lost) return;
    loading = true;
    due = selection.end === null ? performance.now() + Math.max(3000, selection.span * 2) : Infinity;
    area.setAttribute("aria-busy", true);
    try {
      const [keys, window] = [selection.keys, selection.window()];
      await traces.load(keys, window, Math.min(2000, Math.max(100, Math.round(area.clientWidth))));
      marks = await loadMarks(window);
      await vacancy.show(keys.length && !keys.some((key) => traces.runs(rig.channels[key], window).length) && window);
      setText(problem, "");
    } catch (error) {
      setText(problem, `No history: ${explain(error)}.`);
      due = Math.min(due, performance.now() + 5000);
    }
    loading = false;
    area.setAttribute("aria-busy", due === 0);
    draw();
  };

  selection.onchange = () => {
    due = 0;
    draw();
    load();
  };
  listen(area, pointer, moves, selection, (x) => lanes[0].timeAt(x), draw);
  const buttons = moves.map(([sign, label, , onclick]) =>
    el("button.small", { onclick, title: label, "aria-label": label }, sign),
  );
  const element = card(
    "Trends",
    spans.element,
    area,
    problem,
    vacancy.element,
    el(".line", {}, caption, el(".actions", {}, live, find, buttons)),
  );
  element.classList.add("trends", "wide");
  const update = (next) => {
    state = next;
    selection.now = state.time;
    traces.follow(selection.keys, state);
    if (!document.hidden) draw();
    load();
  };
  return { element, update };
}

function captionText(rig, selection, cursor, interval, marks) {
  const { start, end } = selection.window();
  if (cursor === null) {
    const until = selection.end === null ? "now" : moment(end);
    const offsets = [...new Set([offsetAt(start), offsetAt(end)])].join(" to ");
    return `${moment(start)} to ${until}, ${offsets}${selection.end === null ? "" : ". The legend gives each range."}`;
  }
  const averaged = selection.keys.some((key) => rig.owners[key.split(".")[0]].period < interval);
  const length = interval < 60 ? `${number(interval, 0, 2)} s` : duration(interval);
  const at = `At ${moment(cursor)}${averaged ? `, over ${length}` : ""}`;
  return [at, markAt(marks, cursor, MARK_REACH * selection.span)].filter(Boolean).join(" · ");
}

/** Says where the record is, when a period holds none of it. */
function vacancyNote(selection) {
  let run = null;
  const [text, button] = [
    el("span"),
    el("button.small", { onclick: () => selection.showPeriod(run) }, "Go to that run"),
  ];
  const element = el("p.line.vacant", { hidden: true }, text, button);
  const show = async (vacant) => {
    run = vacant && nearestRun(await recordedRuns(), vacant);
    element.hidden = !run;
    if (!run) return;
    const where = `The nearest run is from ${moment(run.start)} to ${moment(run.end)}.`;
    setText(text, `These channels have no values in this period. ${where}`);
  };
  return { element, show };
}

function lanesOf(rig, selection, traces) {
  const channels = selection.keys.map((key) => rig.channels[key]);
  const units = [...new Set(channels.map((channel) => channel.unit))];
  return units.map((unit, n) =>
    lane(
      channels.filter((c) => c.unit === unit),
      selection,
      traces,
      n === units.length - 1,
    ),
  );
}
