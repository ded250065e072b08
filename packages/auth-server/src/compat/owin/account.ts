import { Refusal } from '@grantwell/shared/errors';
import type { Catalog } from '../../domain/catalog.ts';
import { checkNewPassword } from '../../domain/passwords/policy.ts';
import { endGrant } from '../../domain/revocation/end-grants.ts';
import { changePassword } from '../../domain/self-service/password.ts';
import { isOwinClient } from '../../domain/tenants/owin-settings.ts';
import { isForUser } from '../../domain/tokens/access-token.ts';
import { findUser } from '../../domain/users/find.ts';
import { ownerOf, requesterOf, type TenantContext } from '../../http/context/request.ts';
import { emit } from '../../platform/events/emit.ts';
import type { Store } from '../../platform/storage/store.ts';
import { bearerClaims, challenge } from '../../protocol/callers/bearer.ts';
import { callersDevice } from '../../web/account/api/devices.ts';
import type { UserCaller } from '../../web/api/access.ts';
import { confirmCaller } from '../../web/api/confirm.ts';
import { answerAsWebApi, blaming, type Model, readModel, validate } from './model-state.ts';
import { register } from './register.ts';

/** The old server was also its apps' API, so a token for any audience will do, if its client is in `owin.clients`. */
async function admit(store: Store, catalog: Catalog, ctx: TenantContext): Promise<UserCaller> {
  const { tenant } = ctx.state;
  const claims = await bearerClaims(store, catalog, ctx);
  const eligible = isOwinClient(tenant, claims.client_id) && isForUser(claims);
  const user = eligible ? await findUser(store.db, tenant.id, claims.sub) : undefined;
  if (!user || user.disabled) {
    throw challenge(ctx, 401, "the access token is not a user's, from one of owin.clients", 'invalid_token');
  }
  return { ...ownerOf(store, ctx, user), claims };
}

async function changeOwnPassword(store: Store, caller: UserCaller, model: Model): Promise<void> {
  validate(model, { OldPassword: 'Current password', NewPassword: 'New password' }, 'NewPassword');
  await checkNewPassword(caller.tenant, model('NewPassword'), caller.user).catch(
    blaming('password', (detail) => ['NewPassword', `The New password ${detail}.`]),
  );
  await confirmCaller(store, caller, { current_password: model('OldPassword'), otp: model('Otp') }).catch(
    blaming('current_password', () => ['', 'Incorrect password.']),
  );
  await changePassword(store, caller, model('NewPassword'), await callersDevice(store, caller));
}

async function signOut(store: Store, caller: UserCaller): Promise<void> {
  const { change, user, claims } = caller;
  const grantId = await callersDevice(store, caller);
  await change(async (unit) => {
    const ended = grantId && (await endGrant(unit, grantId, 'its user signed out of the app'));
    if (ended) await emit(unit, { type: 'grant.revoked', userId: user.id, clientId: claims.client_id });
  });
}

/** Never throws: an error is answered in Web API's form. */
export type AccountRoute = (ctx: TenantContext) => Promise<void>;

const route =
  (method: string, run: (ctx: TenantContext) => Promise<unknown>): AccountRoute =>
  async (ctx) => {
    ctx.set('Cache-Control', 'no-store');
    try {
      if (ctx.method !== method) throw new Refusal(405, `This path takes ${method}.`, { headers: { Allow: method } });
      const body = await run(ctx);
      ctx.status = 200;
      ctx.body = body ?? '';
      if (!body) ctx.remove('Content-Type');
    } catch (error) {
      answerAsWebApi(ctx, error);
    }
  };

/** The Web API template's AccountController, by path in lower case. */
export function owinAccountRoutes(store: Store, catalog: Catalog): Map<string, AccountRoute> {
  const callerOf = (ctx: TenantContext): Promise<UserCaller> => admit(store, catalog, ctx);
  const routes = {
    register: route('POST', async (ctx) => register(store, requesterOf(ctx), await readModel(ctx))),
    changepassword: route('POST', async (ctx) => changeOwnPassword(store, await callerOf(ctx), await readModel(ctx))),
    userinfo: route('GET', async (ctx) => {
      const { user } = await callerOf(ctx);
      return { Email: user.username, HasRegistered: true, LoginProvider: null };
    }),
    logout: route('POST', async (ctx) => signOut(store, await callerOf(ctx))),
  };
  return new Map(Object.entries(routes).map(([name, answer]) => [`/api/account/${name}`, answer]));
}
