import { html } from '@grantwell/shared/http/html';
import { z } from 'zod';
import { seeOther, type TenantRouter } from '../../../http/context/request.ts';
import { field, section } from '../../../http/pages/fields.ts';
import { href, type Page } from '../../../http/pages/layout.ts';
import { type Period, signInsOver } from '../../../platform/audit/record.ts';
import { searchAuditLog } from '../../../platform/audit/search.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { type AddConsolePage, beginVisit, type Visit } from '../console/pages.ts';
import { filterForm, filtersOf, link } from '../console/parts.ts';
import { type AdminRoute, adminRoutes } from '../console/section.ts';
import { count, signInChart } from './chart.ts';
import { entryTable } from './entries.ts';

const route = adminRoutes('Audit log');
const NAMES: Record<Period, string> = { day: '24 hours', week: '7 days', month: '30 days' };

const periodQuery = z.strictObject({
  period: z.enum(['day', 'week', 'month']).default('day').describe('24 hours by hour, or 7 or 30 days by day, in UTC.'),
});

async function overviewPage(visit: Visit, period: Period): Promise<Page> {
  const counts = await signInsOver(visit.db, visit.tenant.id, period);
  const { items } = await searchAuditLog(visit.db, visit.tenant, { limit: 8 });
  const total = (kind: 'succeeded' | 'failed', name: string) =>
    html`<p class="total ${kind}"><strong>${count(counts.reduce((sum, one) => sum + one[kind], 0))}</strong>
      ${link(visit, '/audit', name, { action: `sign_in.${kind}` })}</p>`;
  const periods = Object.entries(NAMES).map(
    ([one, name]) => html`<a href="${href(visit.ctx, visit.path('', { period: one }))}"
      ${one === period && html`aria-current="true"`}>${name}</a>`,
  );
  const search = field('q', 'Find a user', { type: 'search' });
  return {
    title: 'Overview',
    body: [
      html`<div class="totals">${total('succeeded', 'Sign-ins')}${total('failed', 'Failures')}
        <nav class="menu" aria-label="Period">${periods}</nav></div>`,
      signInChart(counts, period === 'day'),
      filterForm(visit, html`<div>${search}</div><button type="submit">Search</button>`, '/users'),
      section('Latest events', [
        entryTable(visit, 'Events', items),
        html`<p class="fine">${link(visit, '/audit', 'The whole audit log')}</p>`,
      ]),
    ],
  };
}

export function addOverview(add: AddConsolePage, store: Store, router: TenantRouter): void {
  add('', { load: (visit) => filtersOf(visit, periodQuery).period, show: overviewPage });
  router.get('/admin/', async (ctx) => {
    const visit = await beginVisit(store, ctx);
    if (visit) seeOther(ctx, visit.path(''));
  });
}

export const overviewRoutes = ({ db }: Store): AdminRoute[] => [
  route('GET', '/api/v1/admin/sign-ins', {
    summary: 'Count sign-ins and failures',
    query: periodQuery,
    response: z.object({
      items: z.array(z.object({ start: z.iso.datetime(), succeeded: z.int(), failed: z.int() })),
    }),
    async handle({ caller, query }) {
      const counts = await signInsOver(db, caller.tenant.id, query.period);
      return { items: counts.map((one) => ({ ...one, start: one.start.toISOString() })) };
    },
  }),
];
