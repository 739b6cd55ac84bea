// The chart's card: its lanes, the choice of period and view, and the loading of history.
import { explain } from "../api.js";
import { el, setText } from "../dom.js";
import { steadily } from "../steady.js";
import { card, choice, elements } from "../widgets.js";
import { captionText, vacancyNote } from "./caption.js";
import { chooseAxis, compareRuns } from "./choose-view.js";
import { listen } from "./cursor.js";
import { goTo } from "./go-to.js";
import { lanesOf, layersOfRuns } from "./layers.js";
import { loadMarks } from "./marks.js";
import { Traces, latestNote } from "./traces.js";

const SPANS = [
  ["1 min", 60],
  ["10 min", 600],
  ["1 h", 3600],
  ["6 h", 21600],
  ["1 d", 86400],
  ["7 d", 604800],
  ["30 d", 2592000],
];

export function trends(rig, selection) {
  const record = [{ traces: new Traces(), run: null }];
  const pointer = { at: null, from: null };
  const moves = [
    ["‹", "Earlier", "ArrowLeft", () => selection.pan(-0.5)],
    ["›", "Later", "ArrowRight", () => selection.pan(0.5)],
    ["−", "Zoom out", "-", () => selection.zoom(2)],
    ["+", "Zoom in", "+", () => selection.zoom(0.5)],
  ];
  const spans = choice("Period", SPANS, (span) => selection.showLive(span));
  const [caption, problem] = [el("small.caption.steady"), el("p.problem")];
  const vacancy = vacancyNote(selection);
  const live = el("button.small.primary", { onclick: () => selection.showLive(selection.span) }, "Back to live");
  const area = el(".lanes", {
    tabindex: 0,
    role: "group",
    "aria-label": "Chart. Arrows move it; plus and minus zoom; Shift and an arrow read values.",
  });
  let [compared, lanes, charted, state, marks, noted] = [[], [], null, null, [], undefined];
  const areLoaded = () => compared.map(({ run }) => run.id).join() === selection.runs.join();
  const layers = () => (!selection.runs.length ? record : areLoaded() ? compared : []);

  const draw = () => {
    const view = [selection.keys, selection.across, selection.runs, layers().length].join(";");
    if (charted !== view) {
      charted = view;
      lanes = layers().length ? lanesOf(rig, selection, layers()) : [];
      const empty = el("p.muted", {}, layers().length ? "Choose a channel by its name, in any tile below." : "");
      area.replaceChildren(...(lanes.length ? elements(lanes) : [empty]));
      area.style.setProperty("--height", `${Math.max(selection.across ? 180 : 88, 270 / lanes.length)}px`);
    }
    const { start, end } = selection.window();
    if (pointer.from === null && (pointer.at < start || pointer.at > end)) pointer.at = null;
    setText(caption, layers().length ? captionText(rig, selection, pointer.at, layers(), marks) : "");
    spans.show(selection.end === null ? selection.span : null);
    live.hidden = selection.end === null;
    lanes.forEach((each) => each.draw(state, pointer, marks));
  };

  const loadHistory = async () => {
    if (selection.runs.length && !areLoaded()) compared = await layersOfRuns(selection.runs);
    const [keys, window, shown] = [selection.loaded, selection.window(), layers()];
    const points = Math.min(2000, Math.max(100, Math.round(area.clientWidth)));
    for (const { traces } of shown) await traces.load(keys, window, points);
    marks = await loadMarks(window, shown);
    const isEmpty = (key) => !record[0].traces.stretches(rig.channels[key], window).length;
    await vacancy.show(shown === record && keys.length && keys.every(isEmpty) && window);
  };

  // One request at a time; a change meanwhile makes another due as soon as it ends.
  let [loading, due] = [false, 0];
  const load = async () => {
    if (loading || performance.now() < due || document.hidden || state.lost) return;
    loading = true;
    const grows = selection.end === null || selection.runs.length;
    due = grows ? performance.now() + Math.max(3000, selection.span * 2) : Infinity;
    area.setAttribute("aria-busy", true);
    try {
      await loadHistory();
      setText(problem, "");
    } catch (error) {
      setText(problem, `No history: ${explain(error)}.`);
      due = Math.min(due, performance.now() + 5000);
    }
    loading = false;
    area.setAttribute("aria-busy", due === 0);
    steadily(draw);
  };

  selection.onchange = () => {
    due = 0;
    draw();
    load();
  };
  const timeAt = (event) => lanes.find((each) => each.element.contains(event.target)).timeAt(event);
  // A press on a button below clears the cursor. The legend and the caption must not move it before the release.
  listen(area, pointer, moves, selection, timeAt, () => steadily(draw));
  const views = [
    el("button.small", { onclick: () => goTo(selection) }, "Go to"),
    el("button.small", { onclick: () => compareRuns(selection) }, "Compare"),
    el("button.small", { onclick: () => chooseAxis(rig, selection) }, "X-Y"),
  ];
  const buttons = moves.map(([sign, label, , onclick]) =>
    el("button.small", { onclick, title: label, "aria-label": label }, sign),
  );
  const actions = el(".actions", {}, live, views, el(".actions", {}, buttons));
  const element = card("Trends", spans.element, area, problem, vacancy.element, caption, actions);
  element.classList.add("trends", "wide");
  const update = (next) => {
    state = next;
    selection.now = state.time;
    if (latestNote(state) !== noted) [noted, due] = [latestNote(state), 0];
    record[0].traces.follow(selection.loaded, state);
    if (!document.hidden) draw();
    load();
  };
  return { element, update };
}
