// One unit's channels on a canvas: the mean as a line, in a band from the least to the greatest, so peaks stay visible.
import { el } from "../dom.js";
import { extent, timeTicks, valueTicks, widened } from "./axes.js";
import { legendEntry } from "./legend.js";

const [LEFT, RIGHT, TOP, AXIS] = [50, 8, 8, 22];

export function lane(channels, selection, traces, timed) {
  const canvas = el("canvas", {
    class: timed && "timed",
    role: "img",
    "aria-label": `Chart of ${channels.map((c) => c.key).join(", ")}`,
  });
  const entries = channels.map((channel) => legendEntry(channel, selection));
  const element = el(
    ".lane",
    {},
    el(
      ".legend.steady",
      {},
      entries.map((entry) => entry.button),
    ),
    canvas,
  );
  const inks = el("span", { hidden: true });
  element.append(inks);
  // A canvas cannot read a custom property, but an element resolves it for the present theme.
  const resolve = (colour) => {
    inks.style.color = colour;
    return getComputedStyle(inks).color;
  };

  const timeAt = (clientX) => {
    const { left, width } = canvas.getBoundingClientRect();
    const share = Math.min(Math.max((clientX - left - LEFT) / (width - LEFT - RIGHT), 0), 1);
    return selection.window().start + share * selection.span;
  };

  /** `pointer` has the time under the pointer, and the time at which a drag began. */
  const draw = (state, pointer, marks) => {
    const window = selection.window();
    const series = channels.map((channel) => traces.runs(channel, window));
    entries.forEach((entry, n) => entry.show(state, series[n], pointer.at));
    const { context, width, height } = cleared(canvas);
    const bottom = height - (timed ? AXIS : TOP);
    const [low, high] = widened(extent(series.flat()), 0.004);
    const ticks = valueTicks([low, high], Math.max(3.8, bottom / 36));
    const x = (time) => LEFT + ((time - window.start) / selection.span) * (width - LEFT - RIGHT);
    const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - TOP);
    const [rule, muted] = [resolve("var(--rule)"), resolve("var(--muted)")];

    for (const [value, label] of ticks) {
      box(context, rule, LEFT, Math.round(y(value)), width - LEFT - RIGHT, 1);
      write(context, muted, label, LEFT - 7, y(value), "right");
    }
    for (const [time, label] of timeTicks(window, (width - LEFT) / 90)) {
      box(context, rule, Math.round(x(time)), TOP, 1, bottom - TOP, 0.55);
      if (timed && x(time) < width - 24) write(context, muted, label, x(time), height - 8, "center");
    }
    context.beginPath();
    context.rect(LEFT, 0, width - LEFT - RIGHT + 2, height);
    context.clip();
    for (const [colour, alike] of Map.groupBy(marks, (mark) => mark.colour)) {
      const ink = resolve(colour);
      for (const { time } of alike) {
        box(context, ink, x(time) - 2, 0, 5, 6);
        box(context, ink, x(time), 0, 1, bottom, 0.3);
      }
    }
    series.forEach((runs, n) => {
      context.strokeStyle = context.fillStyle = resolve(selection.colour(channels[n].key));
      runs.forEach((run) => trace(context, run, x, y));
    });
    if (pointer.at !== null) box(context, muted, x(pointer.at), TOP, 1, bottom - TOP);
    if (pointer.from !== null && pointer.at !== null) {
      box(context, muted, x(pointer.from), TOP, x(pointer.at) - x(pointer.from), bottom - TOP, 0.18);
    }
  };
  return { element, draw, timeAt };
}

function cleared(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  [canvas.width, canvas.height] = [Math.round(width * devicePixelRatio), Math.round(height * devicePixelRatio)];
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(context, { font: `11px ${getComputedStyle(canvas).fontFamily}`, textBaseline: "middle" });
  Object.assign(context, { lineWidth: 1.6, lineJoin: "round", lineCap: "round" });
  return { context, width, height };
}

function box(context, colour, x, y, width, height, alpha = 1) {
  Object.assign(context, { fillStyle: colour, globalAlpha: alpha }).fillRect(x, y, width, height);
}

function write(context, colour, text, x, y, align) {
  Object.assign(context, { fillStyle: colour, globalAlpha: 1, textAlign: align }).fillText(text, x, y);
}

function trace(context, run, x, y) {
  if (run.some(([, , min, max]) => min < max)) {
    context.beginPath();
    for (const [time, , , max] of run) context.lineTo(x(time), y(max));
    for (const [time, , min] of [...run].reverse()) context.lineTo(x(time), y(min));
    context.closePath();
    context.globalAlpha = 0.22;
    context.fill();
    context.stroke();
  }
  context.beginPath();
  run.forEach(([time, mean], n) => {
    if (mean === null) return;
    if (!n || run[n - 1][1] === null) context.moveTo(x(time) - 0.1, y(mean)); // so that a lone point shows
    context.lineTo(x(time), y(mean));
  });
  context.globalAlpha = 1;
  context.stroke();
}
