import { Unavailable } from '@grantwell/shared/errors';
import type { Content } from '@grantwell/shared/http/html';
import { noteRequest } from '@grantwell/shared/http/requests';
import type { Catalog } from '../../domain/catalog.ts';
import { accountFor, linkUpstream } from '../../domain/credentials/edit-upstream-links.ts';
import { type Identity, offeredUpstreams, requireUpstream } from '../../domain/credentials/upstream-links.ts';
import { hasHook } from '../../domain/hooks/run.ts';
import { admitSignUp, type Endowment } from '../../domain/hooks/sign-up.ts';
import { transact } from '../../domain/tenants/unit-of-work.ts';
import { nameOf, type Upstream } from '../../domain/tenants/upstream-settings.ts';
import type { User } from '../../domain/users/find.ts';
import { actorOf, ownerOf, seeOther, type TenantContext, type TenantRouter } from '../../http/context/request.ts';
import { plainSubmit } from '../../http/pages/fields.ts';
import { ownForm, readOwnForm } from '../../http/pages/forms.ts';
import type { Store } from '../../platform/storage/store.ts';
import { guess } from '../attempts/guesses.ts';
import { hookTurnsOf, inTurnOf } from '../attempts/turns.ts';
import { finishSignIn } from '../sessions/finish.ts';
import { leadingTo, pageAttempt, returnTo } from '../sessions/return-to.ts';
import { currentSession } from '../sessions/sessions.ts';
import { type UpstreamFailure, upstreamFailure, withFailurePage } from './failures.ts';
import { identityOf } from './identity.ts';
import { redeem } from './provider.ts';
import { recencyFor } from './recency.ts';
import { redirectToUpstream, spendUpstreamRequest, type UpstreamRequest } from './requests.ts';

type Result = Identity | { cause: UpstreamFailure };

export const upstreamButtons = (store: Store, ctx: TenantContext, target: string): Content =>
  offeredUpstreams(ctx.state.tenant).map((upstream) => {
    const path = leadingTo(`/upstream/${upstream.id}`, target);
    return ownForm(store.vault, ctx, path, plainSubmit(`Continue with ${nameOf(upstream)}`));
  });

/** Redeems the callback's code. An error from the provider is thrown, so that it is not counted as a wrong guess. */
async function resultOf(
  store: Store,
  ctx: TenantContext,
  upstream: Upstream,
  request: UpstreamRequest,
): Promise<Result> {
  if (ctx.query.error !== undefined) {
    const code = String(ctx.query.error).slice(0, 60);
    noteRequest(ctx, { detail: code });
    if (code !== 'server_error' && code !== 'temporarily_unavailable') throw upstreamFailure(upstream, 'refused');
    throw new Unavailable(`${nameOf(upstream)} has a fault. Try again shortly.`);
  }
  const answer = await redeem(store, ctx.state.tenant, upstream, { ...request, query: ctx.querystring });
  if ('claims' in answer) return identityOf(upstream, answer.claims, request);
  noteRequest(ctx, { detail: answer.reason });
  return { cause: 'bad_answer' };
}

async function findOrMakeAccount(store: Store, ctx: TenantContext, upstream: Upstream, identity: Identity) {
  const { tenant } = ctx.state;
  const { email = null, name } = identity;
  const account = (endowment?: Endowment) =>
    transact(store, tenant, actorOf(ctx), (unit) => accountFor(unit, upstream, identity, endowment));
  const newcomer = {
    method: 'upstream',
    email,
    email_verified: email !== null,
    fields: { name, upstream: upstream.id },
  } as const;
  return (
    (await account()) ??
    (await account(await admitSignUp(store, tenant, newcomer))) ?? { cause: 'sign_up_off' as const }
  );
}

async function signIn(
  store: Store,
  catalog: Catalog,
  ctx: TenantContext,
  upstream: Upstream,
  request: UpstreamRequest,
): Promise<void> {
  const { tenant } = ctx.state;
  const result = await resultOf(store, ctx, upstream, request);
  const attempt = await pageAttempt(catalog, ctx, request.target);
  let cause: UpstreamFailure = 'disabled';
  const user = await guess<User>(
    store,
    attempt,
    undefined,
    async () => {
      const found = 'cause' in result ? result : await findOrMakeAccount(store, ctx, upstream, result);
      if (!('cause' in found)) return found.disabled ? { cause, userId: found.id } : { right: found };
      cause = found.cause;
      return { cause: `upstream_${cause}` };
    },
    hasHook(store, tenant, 'sign_up') ? hookTurnsOf(tenant.id) : inTurnOf,
  );
  if (!user || 'cause' in result) throw upstreamFailure(upstream, cause);
  // RFC 8176 has no value for federation. The provider's `amr` is dropped: its second factor does not count here.
  const authn = { user, amr: ['fed'], authTime: result.authTime };
  if (!(await finishSignIn(store, ctx, authn, request.target))) throw upstreamFailure(upstream, 'ended');
}

async function link(store: Store, ctx: TenantContext, upstream: Upstream, request: UpstreamRequest): Promise<void> {
  const result = await resultOf(store, ctx, upstream, request);
  if ('cause' in result) throw upstreamFailure(upstream, result.cause);
  const user = (await currentSession(store, ctx))?.user;
  if (!user || user.id !== request.linkTo) throw upstreamFailure(upstream, 'ended');
  await ownerOf(store, ctx, user).change((unit) => linkUpstream(unit, user, upstream, result));
  seeOther(ctx, request.target === '/account' ? '/account?done=upstream-linked' : request.target);
}

/** The route that redirects to an upstream provider, and the callback that the provider redirects to. */
export function addUpstreamSignIn(router: TenantRouter, store: Store, catalog: Catalog): void {
  router.post('/upstream/:id', async (ctx) => {
    await readOwnForm(store.vault, ctx);
    const upstream = requireUpstream(offeredUpstreams(ctx.state.tenant), ctx.params.id);
    const target = returnTo(ctx);
    const purpose = { target, ...(await recencyFor(store, ctx, target)) };
    await withFailurePage(ctx, upstream, purpose, () => redirectToUpstream(store, ctx, upstream, purpose));
  });
  router.get('/upstream/:id/callback', async (ctx) => {
    const upstream = requireUpstream(offeredUpstreams(ctx.state.tenant), ctx.params.id);
    const { request, first } = (await spendUpstreamRequest(store, ctx, upstream)) ?? {};
    await withFailurePage(ctx, upstream, request ?? { target: '/account' }, async () => {
      if (!request || !first) throw upstreamFailure(upstream, 'ended');
      await (request.linkTo ? link(store, ctx, upstream, request) : signIn(store, catalog, ctx, upstream, request));
    });
  });
}
