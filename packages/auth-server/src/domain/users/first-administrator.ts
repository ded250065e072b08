import { randomBytes } from 'node:crypto';
import { type Store, SYSTEM } from '../../platform/storage/store.ts';
import { ADMIN_ROLE } from '../fields/schemas.ts';
import { hashPassword } from '../passwords/hashing.ts';
import { DEFAULT_TENANT } from '../tenants/settings.ts';
import { transact } from '../tenants/unit-of-work.ts';
import { addUser } from './add.ts';
import { hasAdministrator, lockAdministrators } from './administrators.ts';
import { isNameTaken } from './taken-names.ts';

/** Adds nobody if the default tenant has an administrator, or takes no passwords. Only a hash is stored. */
export function addFirstAdministrator(store: Store): Promise<{ username: string; password: string } | undefined> {
  return transact(store, DEFAULT_TENANT, SYSTEM, async (unit) => {
    const { tx, tenant } = unit;
    await lockAdministrators(unit);
    if (!tenant.settings.sign_in.includes('password') || (await hasAdministrator(tx, tenant.id))) return undefined;
    // Anyone may have signed up as `admin`, so an account that exists is never promoted.
    let username = 'admin';
    for (let n = 2; await isNameTaken(tx, tenant.id, username); n++) username = `admin${n}`;
    const password = randomBytes(Math.ceil(Math.max(tenant.settings.password_min_length, 28) / 2)).toString('hex');
    await addUser(unit, { username, roles: [ADMIN_ROLE] }, await hashPassword(password));
    return { username, password };
  });
}
