import { messageOf } from '@grantwell/shared/errors';
import type { Client, Entry } from 'ldapts';
import { type Directory, fillFilter } from '../../domain/tenants/ldap-settings.ts';
import type { Person } from '../../domain/users/directory-links.ts';
import { randomSecret } from '../../platform/storage/vault.ts';
import { withDirectory } from './connect.ts';

const NO_SUCH_OBJECT = 32;
/** RFC 4511 §A.2. Beside invalidCredentials (49), servers use these for a locked, disabled or missing account. */
const REFUSED_BIND = [19, NO_SUCH_OBJECT, 48, 49, 50, 53];

const resultCode = (error: unknown): number => (error instanceof Error && 'code' in error ? Number(error.code) : NaN);

/** Attribute names are case-insensitive, and the server may answer in another case than was asked. */
function firstValue(entry: Entry, attribute: string): string | Buffer | undefined {
  const found = Object.entries(entry).find(([name]) => name.toLowerCase() === attribute.toLowerCase());
  return [found?.[1] ?? []].flat()[0];
}

async function findEntries(client: Client, directory: Directory, name: string): Promise<Entry[]> {
  const { id_attribute, username_attribute, email_attribute, name_attribute } = directory;
  const { searchEntries } = await client.search(directory.user_base, {
    filter: await fillFilter(directory.user_filter, { name }),
    attributes: [id_attribute, username_attribute, email_attribute, name_attribute],
    explicitBufferAttributes: [id_attribute],
    sizeLimit: 2,
  });
  return searchEntries;
}

/** One search for each group, so that the directory compares the DNs and no size limit cuts the answer short. */
async function rolesOf(client: Client, directory: Directory, member: Record<string, string>): Promise<string[]> {
  const filter = await fillFilter(directory.group_filter, member);
  const roles: string[] = [];
  for (const group of directory.groups) {
    try {
      const { searchEntries } = await client.search(group.dn, { scope: 'base', filter, attributes: ['1.1'] });
      if (searchEntries.length > 0) roles.push(...group.roles);
    } catch (error) {
      if (resultCode(error) !== NO_SUCH_OBJECT) throw error;
    }
  }
  return [...new Set(roles)];
}

async function accepts(client: Client, dn: string, password: string): Promise<boolean> {
  try {
    await client.bind(dn, password);
    return true;
  } catch (error) {
    if (REFUSED_BIND.includes(resultCode(error))) return false;
    throw error;
  }
}

/**
 * Searches for the name, then binds as its entry. With no entry, or no password to try, it binds as a made-up DN,
 * so that every failure takes the same steps.
 */
export function askDirectory(
  directory: Directory,
  bindPassword: string | undefined,
  { name, password }: { name: string; password: string | undefined },
): Promise<Person | { cause: string }> {
  return withDirectory(directory, async (client) => {
    const { bind_dn = '' } = directory;
    if (bind_dn && !bindPassword) throw new Error('ldap.bind_password is not set');
    const bindAsService = () =>
      client.bind(bind_dn, bindPassword ?? '').catch((error: unknown) => {
        throw new Error(`binding as ldap.bind_dn failed: ${error instanceof Error && error.name} ${messageOf(error)}`);
      });
    await bindAsService();
    const [entry, another] = await findEntries(client, directory, name);
    if (!entry || another || password === undefined) {
      await accepts(client, `cn=${randomSecret()},${directory.user_base}`, randomSecret());
      return { cause: another ? 'ambiguous_name' : entry ? 'wrong_password' : 'unknown_user' };
    }
    if (!(await accepts(client, entry.dn, password))) return { cause: 'wrong_password' };
    const text = (attribute: string): string | undefined => firstValue(entry, attribute)?.toString();
    const [id, username] = [firstValue(entry, directory.id_attribute), text(directory.username_attribute)];
    if (!id?.length) return { cause: 'entry_has_no_id' };
    await bindAsService();
    return {
      entryId: Buffer.from(id),
      username,
      email: text(directory.email_attribute),
      name: text(directory.name_attribute),
      roles: await rolesOf(client, directory, { dn: entry.dn, username: username ?? '' }),
    };
  });
}
