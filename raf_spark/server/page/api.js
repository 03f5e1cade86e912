// Calls to the server. A refusal becomes an Error with the server's own message.

async function call(path, options) {
  let response;
  try {
    response = await fetch(path, options);
  } catch {
    throw new Error("The server does not answer. Is raf serve still running?");
  }
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

export function get(path) {
  return call(path);
}

export function post(path, body, headers = {}) {
  return call(path, { method: "POST", headers: { "Content-Type": "application/json", ...headers }, body: JSON.stringify(body) });
}

/** Wrap `ask`, so that a slow answer is never shown over a later one. */
export function latestOnly(ask, showAnswer, showError) {
  let latest = 0;
  return async () => {
    const turn = ++latest;
    try {
      const answer = await ask();
      if (turn === latest) showAnswer(answer);
    } catch (error) {
      if (turn === latest) showError(error.message);
    }
  };
}
