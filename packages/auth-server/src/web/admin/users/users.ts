import type { Administration } from '../../../domain/administration/privilege.ts';
import { hashAhead } from '../../../domain/passwords/policy.ts';
import { addUser } from '../../../domain/users/add.ts';
import type { NewUser } from '../../../domain/users/fields.ts';
import type { User } from '../../../domain/users/find.ts';
import { setPassword } from '../../../domain/users/passwords.ts';

export async function createUser({ change }: Administration, input: NewUser): Promise<User> {
  const hash = await hashAhead(input.password);
  return change((unit) => addUser(unit, input, hash));
}

export async function assignPassword({ change }: Administration, user: User, password: string): Promise<void> {
  const hash = await hashAhead(password);
  await change((unit) => setPassword(unit, user.id, password, hash));
}
