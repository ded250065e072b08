import { type Explanation, explainToken, fromEpochSeconds } from '@grantwell/auth-server';
import { readPiped } from '../../terminal/input.ts';
import { answer } from '../../terminal/print.ts';
import { ask } from '../../terminal/prompt.ts';
import { fieldLines } from '../../terminal/table.ts';
import { UsageError } from '../../terminal/usage-error.ts';
import { withStore } from './store.ts';

interface ExplainOptions {
  audience?: string;
  tenant?: string;
  json?: boolean;
}

const TIMES = ['exp', 'iat', 'nbf', 'auth_time'];

/** Adds the date to a time claim. A forged token's time can be out of range, and is then shown as it is. */
function withDate([name, value]: [string, unknown]): [string, unknown] {
  const date = TIMES.includes(name) && typeof value === 'number' && fromEpochSeconds(value).toJSON();
  return [name, date ? `${value} (${date.replace('.000', '')})` : value];
}

function section(title: string, fields: object | undefined): string[] {
  if (!fields) return [];
  return [
    '',
    title,
    ...fieldLines(Object.fromEntries(Object.entries(fields).map(withDate))).map((line) => `  ${line}`),
  ];
}

function explanationLines({ kind, header, claims, refused }: Explanation, { audience }: ExplainOptions): string[] {
  const unchecked = kind === 'jwt' && audience === undefined ? ' Add --audience to check that it is for your API.' : '';
  return [
    refused ? `Refused (${refused.cause}): ${refused.detail}` : `Accepted.${unchecked}`,
    ...section('Header', header),
    ...section(kind === 'refresh_token' ? 'Refresh token of this grant' : 'Claims', claims),
  ];
}

async function readToken(): Promise<string> {
  return process.stdin.isTTY ? (await ask(['Token: '], { hidden: true })).join('') : readPiped('token');
}

export async function explain(argument: string, options: ExplainOptions): Promise<void> {
  const token = argument === '-' ? await readToken() : argument;
  if (token.trim() === '') throw new UsageError('The token is empty.');
  const expected = { audience: options.audience, tenantId: options.tenant };
  const explanation = await withStore((store) => explainToken(store, token, expected));
  await answer(options, { accepted: !explanation.refused, ...explanation }, explanationLines(explanation, options));
  if (explanation.refused) process.exitCode = 1;
}
