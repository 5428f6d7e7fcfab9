// Talking to the service. Paths are relative, so the page also works under a proxy's prefix.

let apiKey = "";

/** The service refused, or could not be reached, in which case the status is 0. */
export class Problem extends Error {
  constructor(message, status = 0) {
    super(message);
    this.status = status;
  }
}

/** The key under which a reply holds the service's warning, if it sent one. */
export const WARNING = Symbol("warning");

/** Fires "refused" when the service wants a key, or another one. */
export const keyEvents = new EventTarget();

export function useKey(key) {
  apiKey = key.trim();
}

export const hasKey = () => apiKey !== "";

export async function call(path, body, signal) {
  const headers = apiKey ? { Authorization: `Bearer ${apiKey}` } : {};
  const options = { headers, signal };
  if (body) {
    headers["Content-Type"] = "application/json";
    Object.assign(options, { method: "POST", body: JSON.stringify(body) });
  }
  const response = await fetch(path, options).catch(() => null);
  const reply = await response?.json().catch(() => null);
  signal?.throwIfAborted();
  if (!response) throw new Problem("The service can’t be reached.");
  if (response.status === 401) keyEvents.dispatchEvent(new Event("refused"));
  if (response.ok && reply) return { ...reply, [WARNING]: response.headers.get("X-Warning") };
  throw new Problem(reply?.detail ?? `The service answered with status ${response.status}.`, response.status);
}

const shellQuote = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** The same request for a POSIX shell. It names the key's variable, so it is safe to pass on. */
export function asCurl(path, body) {
  const url = new URL(path, location.origin + location.pathname);
  return [
    `curl ${shellQuote(url.href)}`,
    ...(apiKey ? ['-H "Authorization: Bearer $NUSERVE_API_KEY"'] : []),
    "-H 'Content-Type: application/json'",
    `-d ${shellQuote(JSON.stringify(body))}`,
  ].join(" \\\n  ");
}
