export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export const isText = (value: unknown): value is string => typeof value === 'string' && value !== '';

export const isTextList = (value: unknown): value is string[] => Array.isArray(value) && [...value].every(isText);

export const isNumber = (value: unknown): value is number => Number.isFinite(value);

/** A misspelt key would silently switch a check off, so it stops the set-up instead. */
export function refuseUnknownKeys(what: string, value: object, known: readonly string[]): void {
  const unknown = Object.keys(value).find((key) => !known.includes(key));
  if (unknown !== undefined) throw new TypeError(`${what} has no "${unknown}". It takes: ${known.join(', ')}.`);
}
