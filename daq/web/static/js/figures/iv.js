// The operating point in the I-V plane, with its trail. A simulated array also shows its true curve and peak.
import { valueTicks } from "../chart/axes.js";
import { el, setText, svg } from "../dom.js";
import { fixed, withPrefix } from "../format.js";
import { card } from "../widgets.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [36, 14, 20, 34];
const TRAIL = 240;

export function operatingPoint(rig, { voltage, current, curve: plant }) {
  const [volts, amps] = [rig.channels[voltage], rig.channels[current]];
  const plot = svg("svg", { role: "img", "aria-label": `${current} against ${voltage}` });
  const [summary, trail, most] = [el("p.muted"), [], [0, 0]];
  const update = (state) => {
    const point = [state.channels[voltage].value, state.channels[current].value];
    const known = !point.includes(null);
    const curve = state.simulation?.curves[plant];
    if (known) trail.push(point);
    if (trail.length > TRAIL) trail.shift();
    // The axes only grow, so that a cloud visibly lowers the curve.
    for (const pair of [...(curve?.points ?? []), ...trail])
      pair.forEach((value, n) => (most[n] = Math.max(most[n], value)));
    setText(summary, known && volts.unit === "V" && amps.unit === "A" ? describe(point, curve) : "\u00a0");
    const frame = axes(plot, most, volts, amps);
    plot.replaceChildren(...frame.marks, ...marks(frame, known && point, trail, curve, most[1]));
  };
  const keys = [
    ["Measured", "--ink"],
    ...(plant
      ? [
          ["Model", "--series-0"],
          ["Its power and peak", "--series-1"],
        ]
      : []),
  ];
  const legend = keys.map(([text, colour]) => el("li", {}, el("i.swatch", { "--colour": `var(${colour})` }), text));
  const element = card("Operating point", null, summary, el(".frame", {}, plot), el("ul.keys", {}, legend));
  element.classList.add("iv");
  return { element, update };
}

function describe([voltage, current], curve) {
  const available = curve && curve.peak[0] * curve.peak[1];
  const watts = (power) => withPrefix(power, "W").join(" ");
  const drawn = watts(voltage * current);
  return available > 0
    ? `${drawn} of ${watts(available)} available, ${fixed((100 * voltage * current) / available, 0)} %`
    : drawn;
}

function axes(plot, most, volts, amps) {
  const { width, height } = plot.getBoundingClientRect();
  const [widest, tallest] = most.map((value) => value * 1.1 || 1);
  const [across, up] = [valueTicks([0, widest], width / 50), valueTicks([0, tallest], height / 50)];
  const x = (value) => LEFT + (value / widest) * (width - LEFT - RIGHT);
  const y = (value) => height - BOTTOM - (value / tallest) * (height - BOTTOM - TOP);
  const text = (label, at, anchor) => svg("text", { x: at[0], y: at[1], "text-anchor": anchor }, label);
  const lines = [
    ...across.map(([v]) => `M${x(v)},${TOP}V${y(0)}`),
    ...up.map(([i]) => `M${LEFT},${y(i)}H${width - RIGHT}`),
  ];
  const marks = [
    svg("path.grid", { d: lines.join("") }),
    ...across.map(([value, label]) => text(label, [x(value), y(0) + 15], "middle")),
    ...up.map(([value, label]) => text(label, [LEFT - 7, y(value) + 4], "end")),
    text(`${volts.key}, ${volts.unit}`, [width - RIGHT, height - 4], "end"),
    text(`${amps.key}, ${amps.unit}`, [LEFT, TOP - 7], "start"),
  ];
  return { marks, place: ([voltage, current]) => [x(Math.max(voltage, 0)), y(Math.max(current, 0))] };
}

function* marks({ place }, point, trail, curve, highest) {
  const path = (selector, points) => svg(selector, { d: `M${points.map(place).join("L")}` });
  const dot = (selector, pair, r) => svg(selector, { cx: place(pair)[0], cy: place(pair)[1], r });
  if (point) yield path("path.drawn", [[0, 0], [point[0], 0], point, [0, point[1]]]);
  if (curve?.peak[1] > 0) {
    // Power has no axis: it is scaled so that its peak meets the current's curve at the maximum power point.
    yield path(
      "path.power",
      curve.points.map(([v, i]) => [v, Math.min((v * i) / curve.peak[0], highest)]),
    );
    yield path("path.curve", curve.points);
    yield dot("circle.peak", curve.peak, 8);
  }
  yield svg("path.trail", { d: trail.map((pair) => `M${place(pair)}h0`).join("") });
  if (point) yield dot("circle.point", point, 5.5);
}
