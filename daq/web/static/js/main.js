// Builds the page from the rig's description, and keeps it up to date.
import { Refusal, explain, get, getState, session, takeTokenFromAddress } from "./api.js";
import { el } from "./dom.js";
import { capital } from "./format.js";
import { unlock } from "./operate.js";
import { page } from "./page.js";
import { header } from "./panels/header.js";

const INTERVAL = 250;
const RETRY = 1000;

const main = document.querySelector("main");
const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

async function connect() {
  for (;;) {
    try {
      return [await get("rig"), await getState()];
    } catch (error) {
      await (error.status === 401 ? askForToken() : wait(error));
    }
  }
}

function askForToken() {
  return new Promise((resolve) => {
    const button = el("button.primary", { onclick: async () => (await unlock()) && resolve() }, "Enter the token");
    main.replaceChildren(el("p.splash", {}, "Watching this rig from here needs its token.", button));
    addEventListener("hashchange", resolve, { once: true });
  });
}

function wait(error) {
  main.replaceChildren(el("p.splash", {}, `${capital(explain(error))}. Trying again…`));
  return sleep(RETRY);
}

/** Gives each channel its key, and the rig a table of them all. */
function indexed(rig) {
  const entries = Object.entries(rig.owners).flatMap(([owner, { channels, max_age }]) =>
    Object.entries(channels).map(([name, channel]) =>
      Object.assign(channel, { key: `${owner}.${name}`, name, max_age }),
    ),
  );
  return { ...rig, channels: Object.fromEntries(entries.map((channel) => [channel.key, channel])) };
}

/** The last state with no values in it, since an old value must not pass for a present one. */
function blanked(state) {
  const unknown = { value: null, quality: "unknown" };
  const channels = Object.fromEntries(Object.keys(state.channels).map((key) => [key, unknown]));
  return { ...state, channels, lost: true };
}

async function follow(rig, state) {
  const [top, body] = [header(rig), page(rig, state)];
  document.querySelector("header").replaceChildren(...top.elements);
  main.replaceChildren(...body.elements);
  while (state.run === rig.run) {
    main.inert = Boolean(state.lost);
    top.update(state);
    body.update(state);
    await sleep(state.lost || document.hidden ? RETRY : INTERVAL + Object.keys(rig.channels).length / 5);
    try {
      state = await getState();
    } catch (error) {
      if (error instanceof Refusal && error.status === 401) break;
      state = blanked(state);
    }
  }
  location.reload(); // another run may be another rig, or another version of this page
}

takeTokenFromAddress();
addEventListener("hashchange", takeTokenFromAddress);
const [rig, state] = await connect();
session.run = rig.run;
follow(indexed(rig), state).catch((error) => {
  main.inert = false;
  document.querySelector("header").replaceChildren();
  main.replaceChildren(el("p.splash", {}, `This page has failed, and shows nothing live: ${error}. Reload it.`));
  throw error;
});
