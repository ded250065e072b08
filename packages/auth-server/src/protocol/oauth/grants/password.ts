import type { Login } from '../../../domain/passwords/policy.ts';
import { findUser } from '../../../domain/users/find.ts';
import type { Store } from '../../../platform/storage/store.ts';
import type { Attempt } from '../../../sign-in/attempts/guesses.ts';
import { checkPassword, takesPasswords } from '../../../sign-in/password/check.ts';
import { type GrantType, required, type TokenRequest } from './grant-type.ts';
import { signInByGrant } from './user-grant.ts';

/** A request that starts again only reads its user anew: a `password` hook may change them, or take a password once. */
async function checkOnce(store: Store, { once }: TokenRequest, attempt: Attempt, login: Login) {
  let isFirst = false;
  const authn = await once(['password'], () => {
    isFirst = true;
    return checkPassword(store, attempt, login);
  });
  if (isFirst || !authn) return authn;
  const user = await findUser(store.db, attempt.tenant.id, authn.user.id);
  return user?.generation === authn.user.generation ? { ...authn, user } : undefined;
}

/** RFC 6749 §4.3. */
export const password: GrantType = {
  name: 'password',
  parameters: ['username', 'password', 'otp'],
  worksIn: takesPasswords,
  resolve(store, request) {
    const given = { name: required(request, 'username'), password: required(request, 'password') };
    return signInByGrant(store, request, 'the user name or password is wrong', (attempt) =>
      checkOnce(store, request, attempt, given),
    );
  },
};
