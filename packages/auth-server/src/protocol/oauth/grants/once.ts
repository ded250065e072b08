/** Runs `ask`, unless this request has run it already under the same key. */
export type Once = <Result>(key: unknown[], ask: () => Promise<Result>) => Promise<Result>;

/**
 * A request starts again when its user has changed, and a hook may itself change them through the admin API. Asking
 * it anew each time would never end. So a key holds only what a token must not be wrong about, such as the roles.
 */
export function oncePerRequest(): Once {
  let answers: Map<string, Promise<unknown>> | undefined;
  return <Result>(parts: unknown[], ask: () => Promise<Result>) => {
    const key = JSON.stringify(parts);
    answers ??= new Map();
    if (!answers.has(key)) answers.set(key, ask());
    return answers.get(key) as Promise<Result>;
  };
}
