// Every change goes through here: it asks for the token when that is needed, and shows a refusal.
import { Refusal, explain, getState, post, session, tokenIn, useToken } from "./api.js";
import { dialog, field, toast } from "./dialog.js";
import { el } from "./dom.js";

export async function unlock() {
  if (session.operator) return true;
  const input = el("input", { type: "password", required: true, autocomplete: "off" });
  const help = el(
    "p.muted",
    {},
    "On the rig's computer, ",
    el("code", {}, "wattrig page RIG"),
    " prints a link that holds it.",
  );
  const attempt = async () => {
    useToken(tokenIn(input.value) ?? input.value.trim());
    const problem = await getState().then(() => undefined, explain);
    if (session.operator) return undefined;
    useToken("");
    return problem ?? "the token is wrong";
  };
  return dialog("Enter the token", [field("Token", input), help], [["Unlock", attempt]]);
}

/** Returns nothing when done, or else the problem. */
export async function send(path, body) {
  try {
    await post(path, body);
  } catch (error) {
    return error instanceof Refusal
      ? `refused: ${error.message}`
      : "no answer: the command may or may not have arrived";
  }
}

export async function operate(path, body) {
  const problem = (await unlock()) && (await send(path, body));
  if (problem) toast(problem);
}

/** For a change that may start something moving. */
export async function confirmed(title, sentences, label, path, body) {
  const content = sentences.map((text) => el("p", {}, text));
  if (await unlock()) await dialog(title, content, [[label, () => send(path, body)]]);
}
