import { type Content, type Html, html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import type { z } from 'zod';
import type { User } from '../../../domain/users/find.ts';
import { field, hidden, plainSubmit } from '../../../http/pages/fields.ts';
import { ownForm } from '../../../http/pages/forms.ts';
import { href } from '../../../http/pages/layout.ts';
import { button } from '../../../http/pages/parts.ts';
import type { Query, Visit } from './pages.ts';

const here = ({ ctx }: Visit): string => ctx.path.slice('/admin'.length);

export const link = (visit: Visit, rest: string, text: Content, query?: Query): Html =>
  html`<a href="${href(visit.ctx, visit.path(rest, query))}">${text}</a>`;

export const buttonTo = (visit: Visit, rest: string, label: string, style = '', query?: Query): Html =>
  button(visit.ctx, visit.path(rest, query), label, style);

/** A form that runs one of this page's actions. */
export const actionForm = (visit: Visit, action: string, content: Content): Html =>
  ownForm(visit.vault, visit.ctx, visit.path(here(visit)), [hidden('action', action), content]);

export const actionButton = (visit: Visit, action: string, label: string): Html =>
  actionForm(visit, action, plainSubmit(label));

/** A column that is narrow enough to read. */
export const narrow = (content: Content): Html => html`<div class="column">${content}</div>`;

export const columnForm = (visit: Visit, action: string, content: Content): Html =>
  narrow(actionForm(visit, action, content));

export const saveOrCancel = (visit: Visit, label: string, back: string, style = 'primary'): Html =>
  html`<div class="actions"><button type="submit" class="${style}">${label}</button>${buttonTo(visit, back, 'Cancel')}</div>`;

/** A form that opens a page with a query: this page, unless another is named. */
export const filterForm = (visit: Visit, content: Content, rest = here(visit)): Html =>
  html`<form method="get" action="${href(visit.ctx, `/admin${rest}`)}" class="filters">
    ${visit.query.get('tenant') && hidden('tenant', visit.tenant.id)}${content}</form>`;

export const searchForm = (visit: Visit, label: string, beside?: Content): Html =>
  filterForm(visit, [
    html`<div>${field('q', label, { type: 'search', value: visit.query.get('q'), optional: true })}</div>`,
    html`<span class="beside">${plainSubmit('Search')}${beside}</span>`,
  ]);

/** Parses a page's query with the API's schema. A filter form also sends its empty fields, which are dropped. */
export function filtersOf<Schema extends z.ZodObject>({ query }: Visit, schema: Schema): z.output<Schema> {
  const given = [...query].map(([name, value]) => [name, value.trim()] as const);
  const known = given.filter(([name, value]) => value && Object.hasOwn(schema.shape, name));
  return parseInput(schema, Object.fromEntries(known));
}

export function table(name: string, headings: string[], rows: Content[][], empty = 'There are none.'): Html {
  if (rows.length === 0) return html`<p class="quiet">${empty}</p>`;
  return html`<div class="table" role="region" aria-label="${name}" tabindex="0"><table>
    <thead><tr>${headings.map((heading) => html`<th scope="col">${heading}</th>`)}</tr></thead>
    <tbody>${rows.map((cells) => html`<tr>${cells.map((cell) => html`<td>${cell}</td>`)}</tr>`)}</tbody>
  </table></div>`;
}

/** The link to a list's next page, under the same filters. */
export function nextPage(visit: Visit, cursor: string | null, label = 'Next page'): Content {
  const { done: _done, ...filters } = Object.fromEntries(visit.query);
  return cursor && html`<p class="fine">${link(visit, here(visit), label, { ...filters, cursor })}</p>`;
}

export const userPath = ({ id }: Pick<User, 'id'>, rest = ''): string => `/users/${encodeURIComponent(id)}${rest}`;
