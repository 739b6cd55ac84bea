// A channel's entry in the legend. Its figure is always of what the chart shows, and says when it is not one value.
import { el, setText } from "../dom.js";
import { valueText } from "../format.js";
import { extent } from "./axes.js";

export function legendEntry(channel, selection) {
  const value = el("b");
  const swatch = el("i.swatch", { "--colour": selection.colour(channel.key) });
  const attributes = { title: "Take out of the chart", onclick: () => selection.toggle(channel.key) };
  const button = el("button", attributes, swatch, el("span", {}, channel.key), value, channel.unit);
  const text = (number) => (number === null ? "–" : valueText(channel, number));
  const range = (least, greatest) => (least === greatest ? text(least) : `${text(least)} to ${text(greatest)}`);

  const atCursor = (runs, time) => {
    const point = nearest(runs, time, selection.span);
    if (!point) return text(null);
    const [, mean, least, greatest] = point;
    if (least === greatest) return text(least);
    // The mean of a switch or of named states is no state.
    const share = channel.labels || channel.switch || mean === null;
    return share ? range(least, greatest) : `mean ${text(mean)} (${range(least, greatest)})`;
  };
  const overall = (runs) => {
    const { start, end } = selection.window();
    const inside = runs.flat().filter(([time]) => start <= time && time <= end);
    return inside.length ? range(...extent([inside])) : text(null);
  };
  const show = (state, runs, cursor) => {
    if (cursor !== null) setText(value, atCursor(runs, cursor));
    else setText(value, selection.end === null ? text(state.channels[channel.key].value) : overall(runs));
  };
  return { button, show };
}

/** The point nearest to a time, unless that is in a gap. */
function nearest(runs, time, span) {
  const run = runs.find((each) => each[0][0] - span / 200 <= time && time <= each.at(-1)[0] + span / 200);
  return run?.reduce((best, point) => (Math.abs(point[0] - time) < Math.abs(best[0] - time) ? point : best));
}
