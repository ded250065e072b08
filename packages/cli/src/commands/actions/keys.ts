import { type KeyListing, listKeys, revokeKey, rotateKeys } from '@grantwell/auth-server';
import { answer } from '../../terminal/print.ts';
import { confirm } from '../../terminal/prompt.ts';
import { table } from '../../terminal/table.ts';
import { changeTenant, type TenantOptions, withTenant } from './store.ts';

const time = (date: Date): string => date.toISOString().replace(/\.\d+/, '');

const keyTable = (keys: KeyListing[]): string[] =>
  table([
    ['KID', 'ALG', 'STATE', 'SINCE', 'UNTIL'],
    ...keys.map(({ kid, alg, state, since, until }) => [kid, alg, state, time(since), time(until)]),
  ]);

export async function list(options: TenantOptions): Promise<void> {
  const keys = await changeTenant(options.tenant, listKeys);
  await answer(options, keys, keyTable(keys));
}

export async function rotate({ now = false, ...options }: TenantOptions & { now?: boolean }): Promise<void> {
  const keys = await changeTenant(options.tenant, (unit) => rotateKeys(unit, now).then(() => listKeys(unit)));
  const line = now ? 'New keys are signing.' : 'New keys are published, and sign from the time under UNTIL.';
  await answer(options, keys, [line, '', ...keyTable(keys)]);
}

export const revoke = (kid: string, options: TenantOptions): Promise<void> =>
  withTenant(options.tenant, async ({ change }) => {
    await confirm(options, `Revoke the key ${kid}, and every access token that it signed?`);
    const keys = await change((unit) => revokeKey(unit, kid).then(() => listKeys(unit)));
    await answer(options, keys, [`Revoked the key ${kid}.`, '', ...keyTable(keys)]);
  });
