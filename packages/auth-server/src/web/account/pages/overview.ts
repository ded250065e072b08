import { html } from '@grantwell/shared/http/html';
import { seeOther, type TenantRouter } from '../../../http/context/request.ts';
import { notice, sendPage } from '../../../http/pages/layout.ts';
import { link } from '../../../http/pages/parts.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { requireSession } from '../../../sign-in/sessions/require-session.ts';
import type { Feature } from '../../parts/feature.ts';

/** `/account`: one section from each feature. */
export function addAccountPage(router: TenantRouter, store: Store, features: Feature[]): void {
  const notices = new Map(features.flatMap((feature) => Object.entries(feature.notices ?? {})));
  router.get('/', (ctx) => seeOther(ctx, '/account'));
  router.get('/account', async (ctx) => {
    const session = await requireSession(store, ctx);
    if (!session) return;
    const sections = await Promise.all(features.map((feature) => feature.accountSection?.(store, ctx, session)));
    sendPage(ctx, {
      title: 'Your account',
      wide: true,
      body: html`<p class="quiet">Signed in as <strong>${session.user.username}</strong>.
          ${link(ctx, '/logout', 'Sign out')}</p>
        ${notice(notices.get(String(ctx.query.done)))}
        ${sections}`,
    });
  });
}
