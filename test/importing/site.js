import { findUser } from '@grantwell/auth-server/domain/users/find';
import { random } from '../harness/site.js';
import { identityHash, importInto } from './old-system.js';

export const OLD = 'öld';

/** A row of the old table, with names of its own and the password `OLD`. */
export function oldRow(fields) {
  const UserName = random('old-');
  const row = { Id: random(), UserName, Email: `${UserName}@example.com`, EmailConfirmed: '1' };
  return { ...row, PasswordHash: identityHash(OLD), ...fields };
}

/** What the tests do to the rows of the old table in a stack's default tenant. */
export const importer = (stack) => ({
  run: (rows, options, progress) => importInto(stack.store, stack.id, rows, options, progress),
  stored: ({ Id }) => findUser(stack.db, stack.id, Id),
  signIn: ({ UserName }, password = OLD) => stack.signIn({ username: UserName, password }),
});
