// The chart's card: a lane for each unit, the choice of period, and zooming by pointer or keyboard.
import { explain } from "../api.js";
import { el, setText } from "../dom.js";
import { moment } from "../format.js";
import { card, choice, elements } from "../widgets.js";
import { lane } from "./lane.js";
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
const LEAST_DRAG = 0.01;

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
  const [caption, problem] = [el("small"), el("p.problem")];
  const live = el("button.small.primary", { onclick: () => selection.show(selection.span) }, "Back to live");
  const area = el(".lanes", {
    tabindex: 0,
    role: "group",
    "aria-label": "Chart. Arrows move it; plus and minus zoom.",
  });
  let [lanes, charted, state] = [[], null, null];

  const draw = () => {
    if (charted !== selection.keys.join()) {
      charted = selection.keys.join();
      lanes = lanesOf(rig, selection, traces);
      const empty = el("p.muted", {}, "Choose a channel by its name, in any tile below.");
      area.replaceChildren(...(lanes.length ? elements(lanes) : [empty]));
      area.style.setProperty("--height", `${Math.max(88, 270 / lanes.length)}px`);
    }
    const { start, end } = selection.window();
    setText(
      caption,
      pointer.at === null ? `${moment(start)} to ${selection.end ? moment(end) : "now"}` : `At ${moment(pointer.at)}`,
    );
    spans.show(selection.end === null ? selection.span : null);
    live.hidden = selection.end === null;
    lanes.forEach((each) => each.draw(state, pointer));
  };

  // One request at a time; a change meanwhile makes another due as soon as it ends.
  let [loading, due] = [false, 0];
  const load = async () => {
    if (loading || performance.now() < due || document.hidden || state.lost) return;
    loading = true;
    due = selection.end === null ? performance.now() + Math.max(3000, selection.span * 2) : Infinity;
    area.setAttribute("aria-busy", true);
    try {
      await traces.load(
        selection.keys,
        selection.window(),
        Math.min(2000, Math.max(100, Math.round(area.clientWidth))),
      );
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
    el(".line", {}, caption, live, el(".actions", {}, buttons)),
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

function listen(area, pointer, moves, selection, timeAt, draw) {
  const point = (at, from) => {
    Object.assign(pointer, { at, from });
    draw();
  };
  const onCanvas = (event) => event.target instanceof HTMLCanvasElement;
  area.onpointerdown = (event) => {
    if (!onCanvas(event) || event.button) return;
    event.target.setPointerCapture(event.pointerId);
    point(timeAt(event.clientX), timeAt(event.clientX));
  };
  area.onpointermove = (event) => point(onCanvas(event) ? timeAt(event.clientX) : null, pointer.from);
  area.onpointerup = () => {
    const { at, from } = pointer;
    point(at, null);
    if (from !== null && Math.abs(at - from) > LEAST_DRAG * selection.span)
      selection.show(Math.abs(at - from), Math.max(at, from));
  };
  area.onpointerleave = area.onpointercancel = () => point(null, null);
  area.onkeydown = (event) => {
    const move = moves.find(([, , key]) => key === event.key.replace("=", "+"));
    if (!move || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    move[3]();
  };
}
