import { randomBytes } from 'node:crypto';
import { anyRow, lock } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { emit } from '../../platform/events/emit.ts';
import { insertInto } from '../../platform/storage/statements.ts';
import { now } from '../../platform/time/clock.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { issuerOf, nameOf, type Upstream } from '../tenants/upstream-settings.ts';
import { addUser } from '../users/add.ts';
import type { UserChanges } from '../users/fields.ts';
import { lockUnchangedUser, type User } from '../users/find.ts';
import { noticeTo, tellUser } from '../users/notices.ts';
import { keeperOf } from '../users/password-keeper.ts';
import { isNameTaken } from '../users/taken-names.ts';
import { OWN } from './second-factors.ts';
import { findLinkedUser, type Identity } from './upstream-links.ts';
import { hasWayIn } from './ways-in.ts';

async function addLink(unit: UnitOfWork, userId: string, upstream: Upstream, identity: Identity): Promise<void> {
  const { subject, label } = identity;
  const issuer = issuerOf(upstream);
  const row = { tenant_id: unit.tenant.id, issuer, subject, user_id: userId, label, created_at: now() };
  if (!(await anyRow(unit.tx, ...insertInto('upstream_links', row, 'ON CONFLICT DO NOTHING RETURNING true')))) {
    throw new Refusal(409, `That ${nameOf(upstream)} account, or yours here, is linked already. Unlink it first.`);
  }
  await emit(unit, { type: 'upstream.linked', userId, upstream: upstream.id, subject });
}

/**
 * The account linked to the identity, or else a new account. A matching name or address never selects an account.
 * A new one is made only with an `endowment`: without, this says that the person has yet to be admitted.
 */
export async function accountFor(
  unit: UnitOfWork,
  upstream: Upstream,
  identity: Identity,
  endowment?: UserChanges,
): Promise<User | { cause: 'email_taken' | 'sign_up_off' } | undefined> {
  const { tx, tenant } = unit;
  const { subject, email, name } = identity;
  await lock(tx, `upstream identity ${tenant.id} ${issuerOf(upstream)} ${subject}`);
  const linked = await findLinkedUser(tx, tenant.id, upstream, subject);
  if (linked) return linked;
  // The provider has vouched for the address, so only its owner learns that it has an account.
  if (email && (await isNameTaken(tx, tenant.id, email))) return { cause: 'email_taken' };
  if (!(upstream.sign_up ?? tenant.settings.sign_up)) return { cause: 'sign_up_off' };
  if (!endowment) return undefined;
  // Their name at the provider is not used: they could pick it to pass for a colleague, or to test which are taken.
  const username = email ?? `${upstream.id}-${randomBytes(6).toString('hex')}`;
  const user = await addUser(unit, { ...endowment, username, email, email_verified: Boolean(email), name });
  await addLink(unit, user.id, upstream, identity);
  return user;
}

/** Call it only for a user who has just signed in both here and at the provider. */
export async function linkUpstream(
  unit: UnitOfWork,
  owner: User,
  upstream: Upstream,
  identity: Identity,
): Promise<void> {
  const user = await lockUnchangedUser(unit, owner);
  const keeper = await keeperOf(unit.tx, unit.tenant.id, user.id);
  if (keeper)
    throw new Refusal(
      409,
      `Your account comes from ${keeper === 'hook' ? 'another site' : 'a directory'}, so it cannot be linked to a provider.`,
    );
  await addLink(unit, user.id, upstream, identity);
  const what = `The ${nameOf(upstream)} account ${identity.label} can now sign in as ${user.username}.`;
  await tellUser(unit, user, `${nameOf(upstream)} was linked to your account`, what);
}

export async function unlinkUpstream(unit: UnitOfWork, user: User, upstream: Upstream): Promise<void> {
  const name = nameOf(upstream);
  const sql = `DELETE FROM grantwell.upstream_links WHERE ${OWN} AND issuer = $3 RETURNING true`;
  const removed = await anyRow(unit.tx, sql, [unit.tenant.id, user.id, issuerOf(upstream)]);
  if (!removed) throw new Refusal(404, `${name} is not linked to this account.`);
  if (!(await hasWayIn(unit, user.id))) {
    throw new Refusal(409, `${name} is your only way to sign in. Add another first.`);
  }
  const what = `${name} can no longer sign in as ${user.username}.`;
  const notice = noticeTo(unit, user, `${name} was unlinked from your account`, what);
  await emit(unit, { type: 'upstream.unlinked', userId: user.id, upstream: upstream.id }, notice);
}
