// Talks to the service. The token comes in the address's fragment, which no server or proxy sees, and stays in this tab.

const PATIENCE = 4000;

export const session = {
  token: recall("token") ?? "",
  operator: false,
  /** Whether the token that was given has proved wrong. */
  rejected: false,
  run: "",
};

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** Storage may be switched off; the page then forgets on reloading. */
export function recall(name, storage = "sessionStorage") {
  try {
    return window[storage].getItem(`wattrig ${name}`);
  } catch {
    return null;
  }
}

export function remember(name, value, storage = "sessionStorage") {
  try {
    window[storage].setItem(`wattrig ${name}`, value);
  } catch {}
}

export function useToken(token) {
  session.token = /^[!-~]*$/.test(token) ? token : "";
  session.operator = false;
  session.rejected = session.token !== token;
  remember("token", session.token);
}

export function tokenIn(link) {
  return new URLSearchParams(link.trim().split("#")[1]).get("token");
}

export function takeTokenFromAddress() {
  const token = tokenIn(location.href);
  if (token === null) return;
  useToken(token);
  history.replaceState(null, "", location.pathname + location.search);
}

export async function request(path, { patience = PATIENCE, ...options } = {}) {
  const headers = { ...(session.token && { Authorization: `Bearer ${session.token}` }), ...options.headers };
  const response = await fetch(`api/${path}`, { ...options, headers, signal: AbortSignal.timeout(patience) });
  if (response.ok) return response;
  session.rejected ||= response.status === 401 && "Authorization" in headers;
  const { error } = await response.json().catch(() => ({ error: response.statusText }));
  throw new Refusal(response.status, error);
}

export async function get(path, query = {}) {
  return (await request(`${path}?${new URLSearchParams(query)}`, { patience: 65000 })).json();
}

export async function getState() {
  const token = session.token;
  const response = await request("state");
  if (token === session.token) {
    session.operator = response.headers.get("Wattrig-Role") === "operator";
    if (token) session.rejected = !session.operator;
  }
  return response.json();
}

export async function post(path, body) {
  const headers = { "Content-Type": "application/json", "Wattrig-Run": session.run };
  await request(path, { method: "POST", headers, body: JSON.stringify(body) });
}

export function explain(error) {
  return error instanceof Refusal ? error.message : "the service did not answer";
}
