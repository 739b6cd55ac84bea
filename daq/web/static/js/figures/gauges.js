// Frequency about its nominal value, and storage levels.
import { el, setText } from "../dom.js";
import { card, elements, joined, meter, reading } from "../widgets.js";

export function frequency(rig) {
  return gauges("Frequency", rig.figures.frequency, (key) => {
    const part = gauge(rig.channels[key]);
    part.bar.element.classList.add("deviation");
    let nominal = null;
    const update = (state) => {
      const { value } = state.channels[key];
      // A grid shows which kind it is whenever it is near 50 or 60 Hz.
      nominal = [50, 60].find((each) => Math.abs(value - each) < 2) ?? nominal;
      const scale = nominal ? [`${nominal - 1}`, `${nominal} Hz`, `${nominal + 1}`] : ["", "", ""];
      part.show(state, nominal && value !== null ? (value - nominal + 1) / 2 : null, scale);
    };
    return { element: part.element, update };
  });
}

export function storage(rig) {
  return gauges("Storage", rig.figures.storage, ({ channel: key, full, limit }) => {
    const channel = rig.channels[key];
    const part = gauge(channel);
    part.bar.element.style.setProperty("--colour", "var(--series-4)");
    part.bar.element.hidden = !full;
    const scale = full ? ["0", "", `${limit ? `${limit} trips at ` : ""}${full} ${channel.unit}`] : ["", "", ""];
    const update = (state) => {
      const { value } = state.channels[key];
      part.show(state, value === null ? null : value / full, scale);
    };
    return { element: part.element, update };
  });
}

function gauges(title, items, make) {
  const parts = items.map(make);
  return parts.length ? joined(card(title, null, el("ul.gauges", {}, elements(parts))), parts) : null;
}

function gauge(channel) {
  const [value, bar, marks] = [reading(channel, true), meter(), [el("span"), el("span"), el("span")]];
  const show = (state, share, scale) => {
    value.update(state);
    bar.show(share);
    marks.forEach((mark, n) => setText(mark, scale[n]));
  };
  const name = el("small", {}, channel.key);
  return {
    element: el("li.gauge", {}, el("div", {}, name, el("br"), value.element), bar.element, el(".scale", {}, marks)),
    bar,
    show,
  };
}
