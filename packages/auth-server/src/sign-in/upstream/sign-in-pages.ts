import { Unavailable } from '@grantwell/shared/errors';
import type { Content } from '@grantwell/shared/http/html';
import { noteRequest } from '@grantwell/shared/http/requests';
import type { Catalog } from '../../domain/catalog.ts';
import { accountFor, linkUpstream } from '../../domain/credentials/edit-upstream-links.ts';
import { type Identity, offeredUpstreams, requireUpstream } from '../../domain/credentials/upstream-links.ts';
import { transact } from '../../domain/tenants/unit-of-work.ts';
import { nameOf, type Upstream } from '../../domain/tenants/upstream-settings.ts';
import type { User } from '../../domain/users/find.ts';
import { actorOf, ownerOf, seeOther, type TenantContext, type TenantRouter } from '../../http/context/request.ts';
import { plainSubmit } from '../../http/pages/fields.ts';
import { ownForm, readOwnForm } from '../../http/pages/forms.ts';
import type { Store } from '../../platform/storage/store.ts';
import { guess } from '../attempts/guesses.ts';
import { finishSignIn } from '../sessions/finish.ts';
import { leadingTo, pageAttempt, returnTo } from '../sessions/return-to.ts';
import { currentSession } from '../sessions/sessions.ts';
import { type DeadEnd, deadEnd, withWayBack } from './dead-ends.ts';
import { identityOf } from './identity.ts';
import { redeem } from './provider.ts';
import { recencyFor } from './recency.ts';
import { redirectToUpstream, spendUpstreamRequest, type UpstreamRequest } from './requests.ts';

type Heard = Identity | { cause: DeadEnd };

export const upstreamButtons = (store: Store, ctx: TenantContext, target: string): Content =>
  offeredUpstreams(ctx.state.tenant).map((upstream) => {
    const path = leadingTo(`/upstream/${upstream.id}`, target);
    return ownForm(store.vault, ctx, path, plainSubmit(`Continue with ${nameOf(upstream)}`));
  });

/** Saying no at the provider is not a wrong guess, so it ends here. */
async function hear(store: Store, ctx: TenantContext, upstream: Upstream, request: UpstreamRequest): Promise<Heard> {
  if (ctx.query.error !== undefined) {
    const code = String(ctx.query.error).slice(0, 60);
    noteRequest(ctx, { detail: code });
    if (code !== 'server_error' && code !== 'temporarily_unavailable') throw deadEnd(upstream, 'refused');
    throw new Unavailable(`${nameOf(upstream)} has a fault. Try again shortly.`);
  }
  const answer = await redeem(store, ctx.state.tenant, upstream, { ...request, query: ctx.querystring });
  if ('claims' in answer) return identityOf(upstream, answer.claims, request);
  noteRequest(ctx, { detail: answer.reason });
  return { cause: 'bad_answer' };
}

async function signIn(
  store: Store,
  catalog: Catalog,
  ctx: TenantContext,
  upstream: Upstream,
  request: UpstreamRequest,
): Promise<void> {
  const { tenant } = ctx.state;
  const heard = await hear(store, ctx, upstream, request);
  const attempt = await pageAttempt(catalog, ctx, request.target);
  let cause: DeadEnd = 'disabled';
  const user = await guess<User>(store, attempt, undefined, async () => {
    const found =
      'cause' in heard
        ? heard
        : await transact(store, tenant, actorOf(ctx), (unit) => accountFor(unit, upstream, heard));
    if (!('cause' in found)) return found.disabled ? { cause, userId: found.id } : { right: found };
    cause = found.cause;
    return { cause: `upstream_${cause}` };
  });
  if (!user || 'cause' in heard) throw deadEnd(upstream, cause);
  // RFC 8176 has no value for this. The provider's own are not passed on: a second factor there is not one here.
  const authentication = { user, amr: ['fed'], authTime: heard.authTime };
  if (!(await finishSignIn(store, ctx, authentication, request.target))) throw deadEnd(upstream, 'ended');
}

async function link(store: Store, ctx: TenantContext, upstream: Upstream, request: UpstreamRequest): Promise<void> {
  const heard = await hear(store, ctx, upstream, request);
  if ('cause' in heard) throw deadEnd(upstream, heard.cause);
  const user = (await currentSession(store, ctx))?.user;
  if (!user || user.id !== request.linkTo) throw deadEnd(upstream, 'ended');
  await ownerOf(store, ctx, user).change((unit) => linkUpstream(unit, user, upstream, heard));
  seeOther(ctx, request.target === '/account' ? '/account?done=upstream-linked' : request.target);
}

/** The way to a provider, and the way back from it. */
export function addUpstreamSignIn(router: TenantRouter, store: Store, catalog: Catalog): void {
  router.post('/upstream/:id', async (ctx) => {
    await readOwnForm(store.vault, ctx);
    const upstream = requireUpstream(offeredUpstreams(ctx.state.tenant), ctx.params.id);
    const target = returnTo(ctx);
    const purpose = { target, ...(await recencyFor(store, ctx, target)) };
    await withWayBack(ctx, upstream, purpose, () => redirectToUpstream(store, ctx, upstream, purpose));
  });
  router.get('/upstream/:id/callback', async (ctx) => {
    const upstream = requireUpstream(offeredUpstreams(ctx.state.tenant), ctx.params.id);
    const { request, first } = (await spendUpstreamRequest(store, ctx, upstream)) ?? {};
    await withWayBack(ctx, upstream, request ?? { target: '/account' }, async () => {
      if (!request || !first) throw deadEnd(upstream, 'ended');
      await (request.linkTo ? link(store, ctx, upstream, request) : signIn(store, catalog, ctx, upstream, request));
    });
  });
}
