// What the chart shows: which channels, in which colours, over which time.
import { recall, remember } from "../api.js";
import { toast } from "../dialog.js";

const MOST = 16;
const COLOURS = 8;
const SHORTEST = 1;
const LONGEST = 5 * 365 * 86400;

export class Selection {
  /** The service's time, not the browser's, which may differ. */
  now = 0;
  /** Null while the chart follows the present. */
  end = null;
  onchange = () => {};
  #colours = new Map();
  #name;

  constructor(rig, uptime) {
    this.#name = `chart ${rig.name}`;
    const periods = rig.figures.charted.map((key) => rig.owners[key.split(".")[0]].period);
    this.span = Math.min(...periods) < 1 || uptime < 60 ? 60 : 600;
    const kept = (recall(this.#name) ?? "").split(",").filter((key) => Object.hasOwn(rig.channels, key));
    for (const key of kept.length ? kept : rig.figures.charted) this.#add(key);
  }

  get keys() {
    return [...this.#colours.keys()];
  }

  colour(key) {
    return this.#colours.has(key) ? `var(--series-${this.#colours.get(key) % COLOURS})` : null;
  }

  toggle(key) {
    if (!this.#colours.delete(key)) {
      if (this.#colours.size >= MOST) return toast(`The chart holds ${MOST} channels; take one out first.`);
      this.#add(key);
    }
    remember(this.#name, this.keys.join());
    this.onchange();
  }

  window() {
    const end = this.end ?? this.now;
    return { start: end - this.span, end };
  }

  show(span, end = null) {
    this.span = Math.min(Math.max(span, SHORTEST), LONGEST);
    this.end = end === null || end >= this.now ? null : Math.max(end, this.span);
    this.onchange();
  }

  pan(share) {
    this.show(this.span, this.window().end + share * this.span);
  }

  zoom(factor) {
    this.show(this.span * factor, this.end && this.end + (this.span * (factor - 1)) / 2);
  }

  #add(key) {
    const used = new Set(this.#colours.values());
    let colour = 0;
    while (used.has(colour)) colour++;
    this.#colours.set(key, colour);
  }
}
