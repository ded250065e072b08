import { countOldHashes, describeUser, hasOldHash, pagesOfUsers, type User } from '@grantwell/auth-server';
import { printable, write } from '../../terminal/print.ts';
import { columnWidths, stateOf, table } from '../../terminal/table.ts';
import { type TenantOptions, withTenant } from './store.ts';

const HEADINGS = ['USERNAME', 'EMAIL', 'STATE', 'ID', 'ROLES'];

const describe = (user: User) => ({ ...describeUser(user), ...(hasOldHash(user) && { old_hash: true }) });

/** A JSON array with a user on each line, written a page at a time. */
async function* asJson(pages: AsyncIterable<User[]>): AsyncGenerator<string> {
  let first = true;
  for await (const page of pages) {
    yield `${first ? '[' : ','}\n${page.map((user) => printable(JSON.stringify(describe(user)))).join(',\n')}`;
    first = false;
  }
  yield first ? '[]\n' : '\n]\n';
}

/** The first page sets the widths of the columns. */
async function* asTable(pages: AsyncIterable<User[]>): AsyncGenerator<string> {
  let widths: number[] | undefined;
  for await (const page of pages) {
    const rows = page.map((user) => [user.username, user.email ?? '', stateOf(user), user.id, user.roles.join(', ')]);
    if (!widths) rows.unshift(HEADINGS);
    widths ??= columnWidths(rows);
    yield `${table(rows, { widths }).join('\n')}\n`;
  }
  if (!widths) yield `${table([HEADINGS])}\n`;
}

export function listUsers(options: TenantOptions): Promise<void> {
  return withTenant(options.tenant, async ({ db, tenant }) => {
    for await (const text of (options.json ? asJson : asTable)(pagesOfUsers(db, tenant.id))) {
      if (!(await write(text))) return;
    }
    const count = options.json ? 0 : await countOldHashes(db, tenant.id);
    if (count === 0) return;
    const remain =
      count === 1 ? '1 old password hash remains' : `${count.toLocaleString('en')} old password hashes remain`;
    await write(`\n${remain}. Each becomes Argon2id when its user signs in.\n`);
  });
}
