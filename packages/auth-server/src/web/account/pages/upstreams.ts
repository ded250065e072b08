import { type Content, html } from '@grantwell/shared/http/html';
import { unlinkUpstream } from '../../../domain/credentials/edit-upstream-links.ts';
import { listLinks, offeredUpstreams, requireUpstream } from '../../../domain/credentials/upstream-links.ts';
import { nameOf, type Upstream } from '../../../domain/tenants/upstream-settings.ts';
import { keeperOf } from '../../../domain/users/password-keeper.ts';
import { seeOther, type TenantContext, type TenantRouter } from '../../../http/context/request.ts';
import { row, section, submit, timeOf } from '../../../http/pages/fields.ts';
import { addFormPage } from '../../../http/pages/form-page.ts';
import { ownForm } from '../../../http/pages/forms.ts';
import { fineLink, rowButton } from '../../../http/pages/parts.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { requireOwner } from '../../../sign-in/sessions/require-session.ts';
import { returnTo } from '../../../sign-in/sessions/return-to.ts';
import type { BrowserSession } from '../../../sign-in/sessions/sessions.ts';
import { linkPath, withFailurePage } from '../../../sign-in/upstream/failures.ts';
import { usualRecency } from '../../../sign-in/upstream/recency.ts';
import { redirectToUpstream } from '../../../sign-in/upstream/requests.ts';

export async function upstreamSection(store: Store, ctx: TenantContext, { user }: BrowserSession): Promise<Content> {
  const { tenant } = ctx.state;
  if (tenant.settings.upstreams.length === 0 || (await keeperOf(store.db, tenant.id, user.id))) return undefined;
  const links = await listLinks(store.db, tenant, user.id);
  const others = offeredUpstreams(tenant).filter((upstream) => !links.some((link) => link.upstream === upstream));
  const button = (verb: string, upstream: Upstream) =>
    rowButton(ctx, `/account/upstreams/${upstream.id}/${verb.toLowerCase()}`, verb, nameOf(upstream));
  const rows = [
    ...links.map(({ upstream, label, createdAt }) =>
      row(nameOf(upstream), html`Linked to ${label} since ${timeOf(createdAt)}`, button('Unlink', upstream)),
    ),
    ...others.map((upstream) => row(nameOf(upstream), 'Not linked', button('Link', upstream))),
  ];
  return rows.length > 0 && section('Linked accounts', rows);
}

/** Linking and unlinking change who can sign in to the account, so both need a fresh sign-in. */
export function addUpstreamPages(router: TenantRouter, store: Store): void {
  async function load(ctx: TenantContext, among: Upstream[], id: string | undefined) {
    const upstream = requireUpstream(among, id);
    const owner = await requireOwner(store, ctx, { fresh: true });
    return owner && { ...owner, upstream };
  }
  const cancel = (ctx: TenantContext) => fineLink(ctx, returnTo(ctx), 'Not now');

  addFormPage(router, store.vault, '/account/upstreams/:id/link', {
    load: (ctx, { id }) => load(ctx, offeredUpstreams(ctx.state.tenant), id),
    show: (ctx, { upstream, user }) => ({
      title: `Link ${nameOf(upstream)}?`,
      lead: html`The account that you use at ${nameOf(upstream)} will be able to sign in as <strong>${user.username}</strong>.`,
      leadsAway: true,
      body: [
        ownForm(store.vault, ctx, `${linkPath(upstream)}${ctx.search}`, submit(`Link ${nameOf(upstream)}`)),
        cancel(ctx),
      ],
    }),
    submit(ctx, { upstream, user }) {
      const purpose = { ...usualRecency(ctx.state.tenant), target: returnTo(ctx), linkTo: user.id };
      return withFailurePage(ctx, upstream, purpose, () => redirectToUpstream(store, ctx, upstream, purpose));
    },
  });

  addFormPage(router, store.vault, '/account/upstreams/:id/unlink', {
    load: (ctx, { id }) => load(ctx, ctx.state.tenant.settings.upstreams, id),
    show: (ctx, { upstream }) => ({
      title: `Unlink ${nameOf(upstream)}?`,
      lead: 'It will no longer sign you in. Devices that are signed in stay so.',
      body: [ownForm(store.vault, ctx, ctx.path, submit(`Unlink ${nameOf(upstream)}`, 'danger')), cancel(ctx)],
    }),
    async submit(ctx, { upstream, user, change }) {
      await change((unit) => unlinkUpstream(unit, user, upstream));
      seeOther(ctx, '/account?done=upstream-unlinked');
    },
  });
}
