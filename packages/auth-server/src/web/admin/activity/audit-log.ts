import { Readable } from 'node:stream';
import { html } from '@grantwell/shared/http/html';
import { pageSchema } from '@grantwell/shared/json-api/paging';
import type { Context } from 'koa';
import { z } from 'zod';
import type { Administration } from '../../../domain/administration/privilege.ts';
import { findUser, findUserByName } from '../../../domain/users/find.ts';
import type { TenantRouter } from '../../../http/context/request.ts';
import { field, select, timeOf } from '../../../http/pages/fields.ts';
import type { Page } from '../../../http/pages/layout.ts';
import { asCsv } from '../../../platform/audit/csv.ts';
import {
  type AuditFilters,
  auditEntry,
  auditFilters,
  auditSearch,
  listActions,
  pagesOfEntries,
  searchAuditLog,
} from '../../../platform/audit/search.ts';
import { emit } from '../../../platform/events/emit.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { type AddConsolePage, beginVisit, type Visit } from '../console/pages.ts';
import { buttonTo, filterForm, filtersOf, nextPage } from '../console/parts.ts';
import { type AdminRoute, adminRoutes } from '../console/section.ts';
import { entryTable } from './entries.ts';

/** If the database fails midway the connection is cut, so that a partial export cannot pass for a whole one. */
async function download({ db }: Store, { tenant, change }: Administration, ctx: Context, filters: AuditFilters) {
  await change((unit) => emit(unit, { type: 'audit_log.exported', filters }));
  ctx.attachment(`audit-${tenant.id}.csv`);
  return Readable.from(asCsv(pagesOfEntries(db, tenant, filters)), { objectMode: false });
}

/** In the console, a user's name or email serves for their id. */
async function withUserId<Filters extends AuditFilters>({ db, tenant }: Visit, filters: Filters) {
  const { user_id: given } = filters;
  if (!given || (await findUser(db, tenant.id, given))) return filters;
  return { ...filters, user_id: (await findUserByName(db, tenant.id, given))?.id ?? given };
}

async function auditPage(visit: Visit, search: z.output<typeof auditSearch>): Promise<Page> {
  const { db, tenant } = visit;
  const { limit: _limit, cursor, ...filters } = search;
  const { items, next_cursor, stoppedAt } = await searchAuditLog(db, tenant, await withUserId(visit, search));
  const actions = ['', ...(await listActions(db, tenant.id)), filters.action ?? ''];
  const choices = Object.fromEntries(actions.map((name) => [name, name || 'Anything']));
  const text = (name: keyof AuditFilters, label: string) =>
    field(name, label, { value: filters[name], optional: true });
  const day = (name: 'from' | 'to', label: string) =>
    html`<label for="${name}">${label}</label><input id="${name}" name="${name}" type="date" value="${filters[name]}">`;
  const fields = [
    select({ name: 'action', label: 'What', value: filters.action }, choices),
    text('user_id', 'User'),
    text('client_id', 'App'),
    text('actor', 'By'),
    text('address', 'Address'),
    day('from', 'First day'),
    day('to', 'Last day'),
  ];
  return {
    title: 'Audit log',
    lead: `Sign-ins, consents and every change of the last ${tenant.settings.audit_retention_days} days.`,
    body: [
      filterForm(visit, [
        fields.map((one) => html`<div>${one}</div>`),
        html`<button type="submit" class="primary">Filter</button>
          ${buttonTo(visit, '/audit/export', 'Export CSV', '', filters)}`,
      ]),
      entryTable(
        visit,
        'Entries',
        items,
        stoppedAt ? 'No entries so far.' : `There are no ${cursor ? 'more ' : ''}entries.`,
      ),
      stoppedAt &&
        html`<p>The search is not finished. It has gone back to ${timeOf(stoppedAt)}, and older entries may match too.
          Go on from there, or narrow the days.</p>`,
      nextPage(visit, next_cursor, stoppedAt && 'Search older entries'),
    ],
  };
}

const route = adminRoutes('Audit log');

export function addAuditPages(add: AddConsolePage, store: Store, router: TenantRouter): void {
  add('/audit', { load: (visit) => filtersOf(visit, auditSearch), show: auditPage });
  router.get('/admin/audit/export', async (ctx) => {
    const visit = await beginVisit(store, ctx);
    if (!visit) return;
    ctx.body = await download(store, visit, ctx, await withUserId(visit, filtersOf(visit, auditFilters)));
  });
}

export const auditRoutes = (store: Store): AdminRoute[] => [
  route('GET', '/api/v1/admin/audit', {
    summary: 'Read the audit log',
    description:
      'The latest first. An entry has to match every filter. Under several filters a page can be short or empty: only a null next_cursor says that there are no more.',
    query: auditSearch,
    response: pageSchema(auditEntry),
    handle: ({ caller, query }) => searchAuditLog(store.db, caller.tenant, query),
  }),
  {
    ...route('GET', '/api/v1/admin/audit/export', {
      summary: 'Export the audit log',
      description: 'Every entry that matches, as text/csv.',
      query: auditFilters,
      response: z.instanceof(Readable),
      handle: ({ caller, ctx, query }) => download(store, caller, ctx, query),
    }),
    // With a response schema, the OpenAPI document would describe the CSV as JSON.
    response: undefined,
  },
];
