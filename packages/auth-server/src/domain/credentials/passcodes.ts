import { Refusal } from '@grantwell/shared/errors';
import { z } from 'zod';
import { emit } from '../../platform/events/emit.ts';
import { mailJob } from '../../platform/mail/mail.ts';
import { insertInto } from '../../platform/storage/statements.ts';
import type { Vault } from '../../platform/storage/vault.ts';
import { after, DAY, MINUTE } from '../../platform/time/clock.ts';
import { type Client, clientName } from '../clients/find.ts';
import { nameKey } from '../fields/names.ts';
import { wholeNumber } from '../fields/schemas.ts';
import type { Tenant } from '../tenants/find.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { findUserByName, holdUser, lockUser, NOBODY, type User } from '../users/find.ts';
import { KEEPERS, keeperOf } from '../users/password-keeper.ts';
import { grouped, LONG_CODE, randomDigits } from './digits.ts';

export const MAILED_MINUTES = 10;

/** Where a code is asked for or typed. */
export interface PasscodeChannel {
  /** Absent on the server's own sign-in page. A mailed code works only with the client, or page, that asked for it. */
  client?: Client;
  /** What tells one caller from another: a browser on the page, a network for an app. */
  caller: string;
}

export const takesPasscodes = ({ settings }: Tenant): boolean => settings.sign_in.includes('passcode');

export const holderOf = (vault: Vault, tenant: Tenant, user: User | undefined, name = ''): Buffer =>
  vault.hash(`passcode holder of ${tenant.id}`, user ? `user ${user.id}` : `name ${nameKey(name)}`);

export const callerHash = (vault: Vault, { caller }: PasscodeChannel): Buffer => vault.hash('passcode asker', caller);

/** The hash covers the generations, so a sign-out everywhere ends the code. A new address ends a mailed code too. */
export function hashOf(
  vault: Vault,
  tenant: Tenant,
  user: User | undefined,
  code: string,
  mailed?: PasscodeChannel,
): Buffer {
  const route = mailed && [nameKey(user?.email ?? ''), mailed.client?.id];
  return vault.hash(
    `passcode of ${tenant.id}`,
    JSON.stringify([code, tenant.generation, user?.id, user?.generation, route]),
  );
}

/** Takes the same steps whether or not the name exists. Earlier codes stay good, or a stranger could cancel them. */
export async function mailPasscode(unit: UnitOfWork, name: string, channel: PasscodeChannel): Promise<void> {
  const { tx, vault, tenant } = unit;
  const known = await findUserByName(tx, tenant.id, name);
  const held = await holdUser(unit, known ?? NOBODY);
  const keeper = await keeperOf(tx, tenant.id, (held ?? NOBODY).id);
  const user = held?.email && !keeper ? held : undefined;
  const code = randomDigits(8);
  const lifetime = MAILED_MINUTES * MINUTE;
  const row = {
    tenant_id: tenant.id,
    user_id: user?.id,
    holder: holderOf(vault, tenant, known, name),
    hash: hashOf(vault, tenant, user, code, channel),
    asker: callerHash(vault, channel),
    expires_at: after(lifetime),
  };
  await tx.query(...insertInto('passcodes', row));
  const mail = mailJob(tenant, {
    to: user?.email,
    subject: `Your passcode for ${tenant.settings.name}`,
    paragraphs: [
      `Type this passcode to sign in to ${channel.client ? clientName(channel.client) : tenant.settings.name}:`,
      `It works once, for ${MAILED_MINUTES} minutes. Give it to nobody. If you did not ask for it, ignore this mail.`,
    ],
    action: { code },
    lifetime,
  });
  const sent = user !== undefined;
  await emit(unit, { type: 'passcode.requested', userId: known?.id, clientId: channel.client?.id, sent }, mail);
}

export const passcodeTerms = z.strictObject({ days: wholeNumber(1, 30).default(1) });

/** Makes a passcode for an administrator to hand to the user. It replaces any that was issued this way before. */
export async function issuePasscode(
  unit: UnitOfWork,
  userId: string,
  { days }: z.output<typeof passcodeTerms>,
): Promise<{ passcode: string; expiresAt: Date }> {
  const { tx, vault, tenant } = unit;
  if (!takesPasscodes(tenant)) {
    throw new Refusal(409, `Passcodes are off in the tenant ${tenant.id}. Add passcode to its sign_in.`);
  }
  const user = await lockUser(unit, userId);
  if (user.disabled) throw new Refusal(409, `The user ${user.username} is disabled.`);
  const keeper = await keeperOf(tx, tenant.id, user.id);
  if (keeper)
    throw new Refusal(
      409,
      `The user ${user.username} signs in through ${KEEPERS[keeper].toAdministrator.toLowerCase()}.`,
    );
  const [code, holder, expiresAt] = [randomDigits(LONG_CODE), holderOf(vault, tenant, user), after(days * DAY)];
  await tx.query('DELETE FROM grantwell.passcodes WHERE holder = $1 AND asker IS NULL', [holder]);
  const hash = hashOf(vault, tenant, user, code);
  await tx.query(
    ...insertInto('passcodes', { tenant_id: tenant.id, user_id: user.id, holder, hash, expires_at: expiresAt }),
  );
  await emit(unit, { type: 'passcode.issued', userId, days });
  return { passcode: grouped(code), expiresAt };
}
