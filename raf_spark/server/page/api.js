// Calls to the server. Any failure becomes an Error with a message that a coder can act on.

const TIMEOUT_MS = 10_000;

/** A failure that may pass, so that it is worth trying again. */
export class Unavailable extends Error {}

async function call(path, options = {}) {
  let response;
  let answer;
  try {
    response = await fetch(path, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) });
    // A proxy can answer with a page of its own.
    answer = JSON.parse(await response.text());
  } catch (error) {
    if (error.name === "TimeoutError") throw new Unavailable("The server took too long to answer.");
    throw new Unavailable(response ? "The server's answer could not be read." : "The server does not answer.");
  }
  if (response.ok) return answer;
  if (response.status === 401) throw new Error("That token is not right.");
  if (response.status === 404 && path === "ui/member") throw new Error(answer.error);
  if (response.status === 413 || response.status === 422) throw new Error("That is too long, or is not allowed. Check what you typed.");
  throw new Unavailable("The server could not do that. If it goes on, tell whoever runs it.");
}

export function get(path) {
  return call(path);
}

export function post(path, body, headers = {}) {
  const json = JSON.stringify(body, (_, value) => (typeof value === "string" ? value.toWellFormed() : value));
  return call(path, { method: "POST", headers: { "Content-Type": "application/json", ...headers }, body: json });
}

const keptWords = new Map();

/** The words for each variable of some models, by model. */
export async function wordsOf(models, year) {
  const entries = [...new Set(models.filter(Boolean))].map(async (model) => {
    const path = `ui/words/${encodeURIComponent(model)}/${year}`;
    if (!keptWords.has(path)) keptWords.set(path, await get(path));
    return [model, keptWords.get(path)];
  });
  return Object.fromEntries(await Promise.all(entries));
}

/** Wrap `ask`, so that a slow answer is never shown over a later one. `cancel` drops the answer that is awaited. */
export function latestOnly(ask, showAnswer, showError) {
  let latest = 0;
  const run = async () => {
    const turn = ++latest;
    try {
      const answer = await ask();
      if (turn === latest) showAnswer(answer);
    } catch (error) {
      if (turn === latest) showError(error);
    }
  };
  return Object.assign(run, { cancel: () => ++latest });
}
