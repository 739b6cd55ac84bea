// Where each panel goes. A panel that this rig has no use for is null.
import { alertBar } from "./alerts/bar.js";
import { Selection } from "./chart/selection.js";
import { trends } from "./chart/trends.js";
import { el } from "./dom.js";
import { flows } from "./figures/flows.js";
import { frequency, storage } from "./figures/gauges.js";
import { headlines } from "./figures/headlines.js";
import { operatingPoint } from "./figures/iv.js";
import { controllers } from "./panels/controllers.js";
import { devices } from "./panels/devices.js";
import { events } from "./panels/events.js";
import { interlocks } from "./panels/interlocks.js";
import { record } from "./panels/record.js";
import { sequences } from "./panels/sequences.js";
import { simulation } from "./panels/simulation.js";
import { elements, joined } from "./widgets.js";

function group(selector, panels) {
  const present = panels.filter(Boolean);
  return present.length ? joined(el(selector, {}, elements(present)), present) : null;
}

export function page(rig, state) {
  const selection = new Selection(rig, state);
  const points = rig.figures.iv.map((pair) => operatingPoint(rig, pair));
  const watching = [
    headlines(rig),
    group(".row", [frequency(rig), storage(rig), flows(rig)]),
    group(".row", [...points, trends(rig, selection)]),
    devices(rig, selection),
  ];
  const operating = [
    sequences(state),
    controllers(rig),
    interlocks(rig),
    simulation(rig),
    events(),
    record(rig, selection),
  ];
  const parts = [alertBar(rig), group(".columns", [group(".column", watching), group("aside.column", operating)])];
  return { elements: elements(parts), update: joined(null, parts).update };
}
