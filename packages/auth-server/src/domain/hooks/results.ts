import { parseInput } from '@grantwell/shared/parse';
import { z } from 'zod';
import type { HookEvents, HookName } from '../../platform/hooks/contract.ts';
import { HookFault } from '../../platform/hooks/failure.ts';
import { MOST_ANSWER_BYTES, tooLong } from '../../platform/hooks/over-http.ts';
import { isObject, mapValues } from '../fields/changes.ts';
import { type Claims, claimName, isStandardField, withoutReserved } from '../fields/custom-claims.ts';
import { userId } from '../fields/names.ts';
import { ADMIN_ROLE } from '../fields/schemas.ts';
import { userChanges } from '../users/fields.ts';

/** An id from a column of integers needs no cast in the hook. */
const id = z.preprocess((value) => (Number.isSafeInteger(value) ? String(value) : value), userId);

const fields = z.record(claimName, z.unknown());

const SCHEMAS = {
  password: z.strictObject({ user: userChanges.extend({ id }), migrate: z.boolean().optional() }),
  sign_up: userChanges.pick({ roles: true, claims: true, attributes: true }),
  sign_in: z.strictObject({ require_second_factor: z.boolean().optional() }),
  token: z
    .strictObject({ claims: fields, id_token_claims: fields, response: fields, scopes: z.array(z.string()) })
    .partial(),
  grant: z.strictObject({ user_id: id }),
};

export type Results = { [Name in HookName]: z.output<(typeof SCHEMAS)[Name]> };

const LONGEST_DENIAL = 1000;

const denial = z.object({
  deny: z
    .string('must be the text to show')
    .overwrite((text) => text.replace(/[\p{Cc}\p{Surrogate}]+/gu, ' ').trim())
    .min(1, 'must be the text to show')
    .max(LONGEST_DENIAL, `is limited to ${LONGEST_DENIAL} characters`),
});

/** Many languages write a field that was not set as null. Only a user's texts can be cleared that way. */
const withoutNulls = (object: Claims, keep = (_name: string) => false): Claims =>
  mapValues(object, (value, name) => (value === null && !keep(name) ? undefined : value));

const isClearable = (name: string): boolean => userChanges.safeParse({ [name]: null }).success;

/** Takes out what no hook may give, and notes each such thing in `ignored`. */
function withinRights(answer: Claims, scopes: string[], ignored: string[], path = ''): Claims {
  function keepKeys(name: string, all: Claims, kept: Claims): Claims {
    for (const key of Object.keys(all)) if (!Object.hasOwn(kept, key)) ignored.push(`${path}${name}.${key}`);
    return kept;
  }
  function keepItems(name: string, items: unknown[], refused: (item: string) => boolean): unknown[] {
    const dropped: unknown[] = items.filter((item) => typeof item === 'string' && refused(item));
    ignored.push(...dropped.map((item) => `${item} in ${path}${name}`));
    return items.filter((item) => !dropped.includes(item));
  }
  return mapValues(answer, (value, name) => {
    if (Array.isArray(value) && name === 'roles') return keepItems(name, value, (role) => role.trim() === ADMIN_ROLE);
    if (Array.isArray(value) && name === 'scopes') return keepItems(name, value, (scope) => !scopes.includes(scope));
    if (!isObject(value)) return value;
    if (name === 'user' && !path) return withinRights(withoutNulls(value, isClearable), scopes, ignored, 'user.');
    if (name === 'claims' || name === 'id_token_claims') return keepKeys(name, value, withoutReserved(value));
    if (name !== 'response') return value;
    return keepKeys(
      name,
      value,
      mapValues(value, (inner, key) => (isStandardField(key) ? undefined : inner)),
    );
  });
}

export type Answer<Name extends HookName> = { deny: string } | { result?: Results[Name]; ignored?: string[] };

/** Reads a hook's answer, which is JSON or nothing. Refuses one that makes no sense, naming the fault and no value. */
export function readAnswer<Name extends HookName>(name: Name, event: HookEvents[Name], json?: string): Answer<Name> {
  if (json === undefined) return {};
  const parsed = parseJson(json);
  if (parsed === null || parsed === false) return {};
  if (!isObject(parsed))
    throw new HookFault(
      `it answered with ${Array.isArray(parsed) ? 'a list' : `a ${typeof parsed}`}, and not with an object`,
    );
  const { deny = false, ...answer } = withoutNulls(parsed);
  if (deny !== false) return parseInput(denial, { deny });
  const namesNobody = name === 'password' && !answer.user && Object.keys(answer).join() === 'migrate';
  if (namesNobody || Object.keys(answer).length === 0) return {};
  const ignored: string[] = [];
  const allowed = withinRights(answer, 'scopes' in event ? event.scopes : [], ignored);
  return { result: parseInput(SCHEMAS[name], allowed) as Results[Name], ignored };
}

const DEEPEST = 32;

const isTooDeep = (value: unknown, depth = 0): boolean =>
  value instanceof Object && (depth >= DEEPEST || Object.values(value).some((inner) => isTooDeep(inner, depth + 1)));

function parseJson(json: string): unknown {
  if (!json.trim()) throw new HookFault('it answered 200 with no body. The answer for "nothing" is 204');
  if (Buffer.byteLength(json) > MOST_ANSWER_BYTES) throw tooLong();
  let parsed: unknown;
  try {
    parsed = JSON.parse(json);
  } catch {
    throw new HookFault('its answer is not JSON');
  }
  if (isTooDeep(parsed)) throw new HookFault(`its answer is nested more than ${DEEPEST} levels deep`);
  return parsed;
}

const merged = <Value>(first?: Record<string, Value>, second?: Record<string, Value>) =>
  (first || second) && { ...first, ...second };

/** How the module's result and the endpoint's become one. Neither can undo a demand or a limit of the other. */
export const COMBINE: { [Name in HookName]: (first: Results[Name], second: Results[Name]) => Results[Name] } = {
  password: (first) => first,
  grant: (first) => first,
  sign_up: (first, second) => ({
    roles: [...new Set([...(first.roles ?? []), ...(second.roles ?? [])])],
    claims: merged(first.claims, second.claims),
    attributes: merged(first.attributes, second.attributes),
  }),
  sign_in: (first, second) => ({ require_second_factor: first.require_second_factor || second.require_second_factor }),
  token: (first, second) => ({
    claims: merged(first.claims, second.claims),
    id_token_claims: merged(first.id_token_claims, second.id_token_claims),
    response: merged(first.response, second.response),
    scopes: first.scopes?.filter((scope) => second.scopes?.includes(scope) ?? true) ?? second.scopes,
  }),
};
