// Channels over time: the journal's overview, followed by the live values that it does not hold yet.
import { get } from "../api.js";

const LONGEST_TAIL = 3000;

/** A point is [time, mean, min, max]; its values are null where the channel was missing. An angle may lack just its mean. */
export class Traces {
  #past = new Map();
  #tails = new Map();
  #maxAges = new Map();
  /** The seconds that each of the journal's points stands for. */
  interval = 0;

  async load(keys, { start, end }, points) {
    if (!keys.length) return;
    const { interval, channels } = await get("history", { channel: keys.join(), from: start, to: end, points });
    const zipped = ({ time, mean, min, max }) => time.map((at, n) => [at, mean[n], min[n], max[n]]);
    this.#past = new Map(Object.entries(channels).map(([key, columns]) => [key, zipped(columns)]));
    this.#maxAges = new Map(Object.entries(channels).map(([key, { max_age }]) => [key, max_age]));
    this.interval = interval;
  }

  follow(keys, state) {
    this.#tails = new Map(keys.map((key) => [key, this.#tails.get(key) ?? []]));
    for (const [key, tail] of this.#tails) {
      const { value } = state.channels[key];
      if (tail.at(-1)?.[0] > state.time) tail.length = 0; // the service's clock was set back
      if (tail.at(-1)?.[0] !== state.time) tail.push([state.time, value, value, value]);
      if (tail.length > LONGEST_TAIL) tail.shift();
    }
  }

  /** Runs of points that may be joined by a line: a gap or a missing value ends one. */
  runs({ key, max_age }, { start, end }) {
    const past = this.#past.get(key) ?? [];
    const known = past.at(-1)?.[0] ?? -Infinity;
    const tail = (this.#tails.get(key) ?? []).filter(([time]) => time > known);
    // An earlier run may have scanned more slowly, and a point may lie up to an interval from its scans.
    const age = Math.max(max_age, this.#maxAges.get(key) ?? 0);
    const reach = Math.max(age + this.interval, 2.5 * this.interval, 2.5);
    const runs = [];
    let last = -Infinity;
    for (const point of [...past, ...tail]) {
      const [time, , value] = point;
      if (time < start - reach || time > end + reach) continue;
      if (value !== null && time - last > reach) runs.push([]);
      if (value !== null) runs.at(-1).push(point);
      last = value === null ? -Infinity : time;
    }
    return runs;
  }
}
