// The rig's name, whether it is simulated and whether we still hear it, and the way to safe.
import { recall, remember, session, useToken } from "../api.js";
import { el, setText } from "../dom.js";
import { clock, duration } from "../format.js";
import { operate, unlock } from "../operate.js";
import { pill } from "../widgets.js";

export function header(rig) {
  const link = pill();
  const lock = el("button", { hidden: rig.read_only && !rig.simulation, onclick: toggleLock });
  const safe = el(
    "button.danger",
    { hidden: rig.read_only, onclick: () => operate("safe", { held: true }) },
    "All to safe",
  );
  const since = el("span");
  const lost = el("p.band.lost", { role: "alert" }, el("b", {}, "No connection"), since);
  const locked = el("p.band.locked", { role: "alert" }, el("b", {}, "The token is wrong"), "You can only watch.");
  const bar = el(
    ".bar",
    {},
    el("img", { src: "icon.svg", alt: "Wattrig" }),
    el("h1", {}, rig.name),
    el("p.about", { title: rig.description }, rig.description),
    link.element,
    el(".actions", {}, themeButton(), lock, safe),
  );
  const update = (state) => {
    lost.hidden = !state.lost;
    locked.hidden = !session.rejected;
    setText(
      since,
      state.lost ? `Nothing heard since ${clock(state.time)}. The rig may still be running. Trying again…` : "",
    );
    if (state.lost) link.show("Disconnected", "bad");
    else link.show(rig.read_only ? "Live, read-only" : "Live", "good");
    link.element.title = `Running for ${duration(state.uptime)}`;
    setText(lock, session.operator ? "Lock" : "Unlock");
    const title = `${state.lost ? "No connection · " : ""}${rig.source === "sim" ? "Simulated · " : ""}${rig.name} · Wattrig`;
    if (document.title !== title) document.title = title;
  };
  return { elements: [simulatedBand(rig), bar, locked, lost].filter(Boolean), update };
}

function toggleLock() {
  if (session.operator) useToken("");
  else unlock();
}

function simulatedBand({ source, real_devices: real }) {
  if (source !== "sim") return null;
  const named = real.slice(0, 8).join(", ") + (real.length > 8 ? ` and ${real.length - 8} more` : "");
  const [mark, text] = real.length
    ? ["Partly simulated", `These devices are real: ${named}.`]
    : ["Simulated", "No value on this page comes from hardware."];
  return el("p.band.simulated", {}, el("b", {}, mark), text);
}

function themeButton() {
  const root = document.documentElement.dataset;
  root.theme = recall("theme", "localStorage") ?? "";
  const onclick = () => {
    const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
    const other = (root.theme || system) === "dark" ? "light" : "dark";
    remember("theme", (root.theme = other === system ? "" : other), "localStorage");
  };
  return el("button", { onclick, "aria-label": "Light or dark", title: "Light or dark" }, "◐");
}
