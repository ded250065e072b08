import { emit } from '../../platform/events/emit.ts';
import type { Event } from '../../platform/events/events.ts';
import { differences, withoutUndefined } from '../fields/changes.ts';
import { nameKey } from '../fields/names.ts';
import { checkTokenContent } from '../fields/token-content.ts';
import { endUserGrants, revokeRoleTokens } from '../revocation/end-grants.ts';
import { requireRoles } from '../tenants/roles.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { canAdminister, spareLastAdministrator } from './administrators.ts';
import { COLUMNS, columnsOf, describeUser, type UserChanges } from './fields.ts';
import { lockUsers, type User } from './find.ts';
import { dropLinks } from './links.ts';
import { claimNames } from './taken-names.ts';

/** What some changes would do to a user. */
export function planUpdate(stored: User, changes: UserChanges) {
  const before = describeUser(stored);
  const user: typeof before = { ...before, ...withoutUndefined(changes) };
  const newAddress = nameKey(user.email ?? '') !== nameKey(before.email ?? '');
  if (newAddress) user.email_verified = changes.email_verified ?? false;
  const changed = differences(before, user);
  return {
    stored,
    user,
    changed,
    newAddress,
    /** A user who was imported during a lock-out is disabled until it ends. Disabling them makes that permanent. */
    staysDisabled: Boolean(changes.disabled && before.disabled),
    /** Whether it bears on other users' updates, so that the order of them matters. */
    bearsOnOthers: newAddress || changed.includes('username') || canAdminister(before) !== canAdminister(user),
  };
}

type Plan = ReturnType<typeof planUpdate>;

function eventsOf({ user, changed }: Plan): Event[] {
  const events: Event[] = [];
  const others = changed.filter((name) => name !== 'disabled');
  const roles = changed.includes('roles') && { roles: user.roles };
  if (others.length > 0) events.push({ type: 'user.updated', userId: user.id, changed: others, ...roles });
  const type = user.disabled ? 'user.disabled' : 'user.enabled';
  if (changed.includes('disabled')) events.push({ type, userId: user.id, changed: ['disabled'] });
  return events;
}

/** Disabling signs a user out. Losing a role does not. */
async function revokeLost(unit: UnitOfWork, plans: Plan[]): Promise<void> {
  const losers = new Map<string, { lost: string[]; ids: string[] }>();
  for (const { stored, user } of plans) {
    const lost = stored.roles.filter((role) => !user.roles.includes(role));
    if (user.disabled && !stored.disabled) await endUserGrants(unit, user.id, 'the user was disabled');
    else if (lost.length > 0) {
      const alike = losers.get(lost.join()) ?? { lost, ids: [] };
      alike.ids.push(user.id);
      losers.set(lost.join(), alike);
    }
  }
  for (const { lost, ids } of losers.values()) await revokeRoleTokens(unit, ids, lost);
}

async function write(unit: UnitOfWork, plans: Plan[]): Promise<void> {
  if (plans.length === 0) return;
  const rows = plans.map(({ user }) => ({ id: user.id, ...columnsOf(user) }));
  await unit.tx.query(
    `UPDATE grantwell.users u SET ${COLUMNS.map((column) => `${column} = n.${column}`)},
       unproven = u.unproven AND NOT n.email_verified AND u.email_key IS NOT DISTINCT FROM n.email_key
     FROM jsonb_populate_recordset(NULL::grantwell.users, $3) n WHERE u.tenant_id = $1 AND u.id = ANY ($2) AND u.id = n.id`,
    [unit.tenant.id, rows.map(({ id }) => id), JSON.stringify(rows)],
  );
  for (const { user, newAddress } of plans) if (newAddress) await dropLinks(unit, user.id);
  await revokeLost(unit, plans);
  await emit(unit, plans.flatMap(eventsOf));
}

async function checkAgainstOthers(unit: UnitOfWork, { stored, user, changed, newAddress }: Plan): Promise<void> {
  await spareLastAdministrator(unit, stored, user);
  const [username, email] = [changed.includes('username') ? user.username : undefined, newAddress ? user.email : null];
  if (username || email) await claimNames(unit, [{ id: user.id, username, email }]);
}

/**
 * Changes different users, and returns the names of the fields that changed for each. Updates that bear on no others
 * take a few statements together.
 */
export async function updateUsers(
  unit: UnitOfWork,
  updates: [id: string, changes: UserChanges][],
): Promise<string[][]> {
  const stored = await lockUsers(
    unit,
    updates.map(([id]) => id),
  );
  const plans = updates.map(([id, changes]) => planUpdate(stored(id), changes));
  for (const plan of plans) checkTokenContent(unit, plan.user, plan.stored);
  const roles = plans.flatMap(({ user, changed }) => (changed.includes('roles') ? user.roles : []));
  await requireRoles(unit, [...new Set(roles)]);
  const forGood = plans.flatMap(({ user, staysDisabled }) => (staysDisabled ? user.id : []));
  const endLockOuts = 'UPDATE grantwell.users SET locked_until = NULL WHERE tenant_id = $1 AND id = ANY ($2)';
  if (forGood.length > 0) await unit.tx.query(endLockOuts, [unit.tenant.id, forGood]);
  for (const plan of plans.filter(({ bearsOnOthers }) => bearsOnOthers)) {
    await checkAgainstOthers(unit, plan);
    await write(unit, [plan]);
  }
  await write(
    unit,
    plans.filter(({ changed, bearsOnOthers }) => changed.length > 0 && !bearsOnOthers),
  );
  return plans.map(({ changed }) => changed);
}
