// A tile for each owner of channels, with a search. Only tiles that are open to view are built and kept up to date.
import { el } from "../dom.js";
import { elements } from "../widgets.js";
import { tile } from "./tile.js";

const TILES_AT_ONCE = 30;
const FOLDED = {
  controller: "Controllers' channels",
  sequence: "Sequences' channels",
  plant: "Simulated plants",
  health: "Health",
};

export function devices(rig, selection) {
  const content = el("div");
  const shown = new Set();
  let last = null;

  const grid = (owners, words) => {
    const element = el(".tiles");
    const more = el("button.quiet", { onclick: add }, "Show more");
    function add() {
      const next = owners
        .splice(0, TILES_AT_ONCE)
        .map((name) => tile(rig, name, matching(rig, name, words), selection));
      element.append(...elements(next));
      for (const part of next) {
        shown.add(part);
        if (last) part.update(last);
      }
      more.hidden = !owners.length;
    }
    add();
    return [element, more];
  };

  const build = (search) => {
    const words = search.toLowerCase().split(/\s+/).filter(Boolean);
    const owners = Object.keys(rig.owners).filter((name) => matching(rig, name, words).length);
    const ofKind = (test) => owners.filter((name) => test(rig.owners[name].kind));
    const open = ofKind((kind) => words.length || !(kind in FOLDED));
    shown.clear();
    content.replaceChildren(...(owners.length ? grid(open, words) : [el("p.muted", {}, "No channel has that name.")]));
    for (const [kind, title] of words.length ? [] : Object.entries(FOLDED)) {
      const names = ofKind((each) => each === kind);
      const details = el("details", {}, el("summary", {}, title));
      details.addEventListener("toggle", () => details.append(...grid(names, words)), { once: true });
      if (names.length) content.append(details);
    }
  };
  build("");

  const label = "Find a channel";
  const search = el("input", {
    type: "search",
    placeholder: label,
    "aria-label": label,
    oninput: () => build(search.value),
  });
  const heading = el(".heading", {}, el("h2", {}, "Devices and channels"), search);
  const update = (state) => {
    last = state;
    shown.forEach((part) => part.update(state));
  };
  return { element: el("section.devices", { "aria-label": "Devices and channels" }, heading, content), update };
}

function matching(rig, owner, words) {
  const channels = Object.values(rig.owners[owner].channels);
  return channels.filter(({ key }) => words.every((word) => key.toLowerCase().includes(word)));
}
