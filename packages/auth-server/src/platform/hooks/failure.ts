import { messageOf } from '@grantwell/shared/errors';
import type { HookEvent } from './contract.ts';

/** A shorter name or parameter is no secret, and would match almost any message. */
const SHORTEST = 4;

const long = (values: (string | undefined)[]): string[] =>
  values.flatMap((value = '') => (value.length < SHORTEST ? [] : value));

function secretsIn(event: HookEvent): string[] {
  if (event.hook === 'password') return [event.password, ...long([event.username])];
  if (event.hook !== 'grant') return [];
  const { grant_type: _type, client_id: _id, scope: _scope, ...params } = event.params;
  return long(Object.values(params));
}

const spellings = (secret: string): string[] => [
  secret,
  JSON.stringify(secret).slice(1, -1),
  encodeURIComponent(Buffer.from(secret).toString()),
  String(new URLSearchParams({ '': secret })).slice(1),
];

/**
 * Text from a hook, fit to log and to store. An error often quotes its input, and that may be a password or a token.
 * All of it is left out then, since the place of a blank in a known message would give the secret away.
 */
export function withoutSecrets(text: string, event: HookEvent): string {
  const quotes = secretsIn(event)
    .filter(Boolean)
    .flatMap(spellings)
    .some((secret) => text.includes(secret));
  return quotes
    ? '(left out, as it quotes what the person sent)'
    : text.slice(0, 500).replace(/[\p{Cc}\p{Surrogate}]+/gu, ' ');
}

/** A hook broke the contract, or could not be asked. The message is our own, and quotes nothing of the event. */
export class HookFault extends Error {}

/** The first frame of a stack that is in the team's own code. */
export const placeOf = (error: unknown): string | undefined =>
  /^ +at (?!.*(?:node_modules|node:|\/auth-server\/src\/))(.+:\d+\)?)$/m.exec(
    (error instanceof Error && error.stack) || '',
  )?.[1];

/** Why a call failed and, if the module threw, where. */
export function describeFailure(thrown: unknown, event: HookEvent): { cause: string; at?: string | undefined } {
  if (thrown instanceof HookFault) return { cause: thrown.message };
  if (thrown instanceof Error) {
    return {
      cause: `it threw: ${withoutSecrets(thrown.cause ? `${messageOf(thrown)}: ${messageOf(thrown.cause)}` : messageOf(thrown), event)}`,
      at: placeOf(thrown),
    };
  }
  return {
    cause: `it threw ${typeof thrown === 'string' ? withoutSecrets(JSON.stringify(thrown), event) : 'what is not an Error'}`,
  };
}
