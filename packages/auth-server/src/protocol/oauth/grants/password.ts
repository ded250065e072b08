import { checkPassword, takesPasswords } from '../../../sign-in/password/check.ts';
import { type GrantType, required } from './grant-type.ts';
import { signInByGrant } from './user-grant.ts';

/** RFC 6749 §4.3. */
export const password: GrantType = {
  name: 'password',
  parameters: ['username', 'password', 'otp'],
  worksIn: takesPasswords,
  resolve(store, request) {
    const given = { name: required(request, 'username'), password: required(request, 'password') };
    return signInByGrant(store, request, 'the user name or password is wrong', (attempt) =>
      checkPassword(store, attempt, given),
    );
  },
};
