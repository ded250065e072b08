import { deleteUser } from '../users/edit.ts';
import { lockUnchangedUser } from '../users/find.ts';
import { tellUser } from '../users/notices.ts';
import type { Owner } from './requester.ts';

/** The caller has confirmed who the user is. Every table with a user's rows follows by its foreign key. */
export function deleteAccount({ change, user: seen }: Owner): Promise<void> {
  return change(async (unit) => {
    const user = await lockUnchangedUser(unit, seen);
    await deleteUser(unit, user.id);
    await tellUser(unit, user, 'Your account was deleted', `The account ${user.username} was deleted.`);
  });
}
