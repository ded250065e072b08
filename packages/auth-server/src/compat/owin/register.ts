import { randomUUID } from 'node:crypto';
import { Refusal } from '@grantwell/shared/errors';
import { nameKey } from '../../domain/fields/names.ts';
import { admitSignUp } from '../../domain/hooks/sign-up.ts';
import { hashPassword } from '../../domain/passwords/hashing.ts';
import { checkNewPassword } from '../../domain/passwords/policy.ts';
import { ownAddress } from '../../domain/self-service/mailing.ts';
import { actingAs, type Requester } from '../../domain/self-service/requester.ts';
import { keepsPasswords } from '../../domain/self-service/switches.ts';
import { transact } from '../../domain/tenants/unit-of-work.ts';
import { addUser } from '../../domain/users/add.ts';
import { findUserByName } from '../../domain/users/find.ts';
import { isNameTaken } from '../../domain/users/taken-names.ts';
import { markUnproven } from '../../domain/users/unproven.ts';
import { emit } from '../../platform/events/emit.ts';
import type { Store } from '../../platform/storage/store.ts';
import { type Limit, networkOf, throttle } from '../../platform/storage/throttle.ts';
import { MINUTE } from '../../platform/time/clock.ts';
import { blaming, InvalidModel, type Model, type ModelError, validate } from './model-state.ts';

const BY_ADDRESS: Limit = { name: 'owin-register', tries: 20, seconds: 10 * MINUTE };

async function refuseIfTaken(store: Store, { tenant, actor }: Requester, email: string): Promise<void> {
  if (!(await isNameTaken(store.db, tenant.id, email))) return;
  const holder = await findUserByName(store.db, tenant.id, email);
  const asEmail = nameKey(holder?.email ?? '') === nameKey(email);
  const errors: ModelError[] = [];
  if (!asEmail || nameKey(holder?.username ?? '') === nameKey(email))
    errors.push(['', `Name ${email} is already taken.`]);
  if (asEmail) errors.push(['', `Email '${email}' is already taken.`]);
  await transact(store, tenant, actor, (unit) => emit(unit, { type: 'sign_up.requested', taken: true }));
  throw new InvalidModel(errors);
}

/** Unlike the other sign-ups, this says whether a name is taken, as shipped apps expect, and verifies no address. */
export async function register(store: Store, requester: Requester, model: Model): Promise<void> {
  const { tenant, actor } = requester;
  if (!tenant.settings.sign_up || !keepsPasswords(tenant)) throw new Refusal(403, 'Signing up is turned off here.');
  validate(model, { Email: 'Email', Password: 'Password' }, 'Password');
  const { data: email, error } = ownAddress.safeParse(model('Email'));
  if (email === undefined) throw new InvalidModel([['Email', `The Email ${error?.issues[0]?.message}.`]]);
  const password = model('Password');
  await checkNewPassword(tenant, password, { email }).catch(
    blaming('password', (detail) => ['Password', `The Password ${detail}.`]),
  );

  await throttle(store, BY_ADDRESS, `${tenant.id} ${networkOf(actor.address ?? '')}`, 'sign-ups from this address');
  await refuseIfTaken(store, requester, email);
  const endowment = await admitSignUp(store, tenant, { method: 'owin', email, email_verified: false, fields: {} });
  const hash = await hashPassword(password);
  const user = { ...endowment, id: randomUUID(), username: email, email };
  try {
    await transact(store, tenant, actingAs(requester, user.id), async (unit) => {
      await addUser(unit, user, hash);
      await markUnproven(unit, user.id);
    });
  } catch (failure) {
    // A double click: the other request came first.
    if (failure instanceof Refusal && failure.status === 409) await refuseIfTaken(store, requester, email);
    throw failure;
  }
}
