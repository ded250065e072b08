import { type Content, type Html, html } from '@grantwell/shared/http/html';
import type { User } from '../../../domain/users/find.ts';
import { hidden, plainSubmit } from '../../../http/pages/fields.ts';
import { ownForm } from '../../../http/pages/forms.ts';
import { href } from '../../../http/pages/layout.ts';
import type { Vault } from '../../../platform/storage/vault.ts';
import type { Visit } from './pages.ts';

const here = ({ ctx }: Visit): string => ctx.path.slice('/admin'.length);

export const link = (visit: Visit, rest: string, text: Content, query?: Record<string, string>): Html =>
  html`<a href="${href(visit.ctx, visit.path(rest, query))}">${text}</a>`;

export const buttonTo = (
  visit: Visit,
  rest: string,
  label: Content,
  style = '',
  query?: Record<string, string>,
): Html => html`<a class="button ${style}" href="${href(visit.ctx, visit.path(rest, query))}">${label}</a>`;

/** A form that runs one of this page's actions. */
export const actionForm = (vault: Vault, visit: Visit, action: string, content: Content): Html =>
  ownForm(vault, visit.ctx, visit.path(here(visit)), [hidden('action', action), content]);

export const actionButton = (vault: Vault, visit: Visit, action: string, label: string): Html =>
  actionForm(vault, visit, action, plainSubmit(label));

/** A column that is narrow enough to read. */
export const narrow = (content: Content): Html => html`<div class="column">${content}</div>`;

export const columnForm = (vault: Vault, visit: Visit, action: string, content: Content): Html =>
  narrow(actionForm(vault, visit, action, content));

export const saveOrCancel = (visit: Visit, label: string, back: string, style = 'primary'): Html =>
  html`<div class="actions"><button type="submit" class="${style}">${label}</button>${buttonTo(visit, back, 'Cancel')}</div>`;

/** A form that opens a page with a query: this page, unless another is named. */
export const filterForm = (visit: Visit, content: Content, rest = here(visit)): Html =>
  html`<form method="get" action="${href(visit.ctx, `/admin${rest}`)}" class="filters">
    ${visit.query.get('tenant') && hidden('tenant', visit.tenant.id)}${content}</form>`;

export function table(name: string, headings: string[], rows: Content[][], empty = 'There are none.'): Html {
  if (rows.length === 0) return html`<p class="quiet">${empty}</p>`;
  return html`<div class="table" role="region" aria-label="${name}" tabindex="0"><table>
    <thead><tr>${headings.map((heading) => html`<th scope="col">${heading}</th>`)}</tr></thead>
    <tbody>${rows.map((cells) => html`<tr>${cells.map((cell) => html`<td>${cell}</td>`)}</tr>`)}</tbody>
  </table></div>`;
}

/** The link to a list's next page, under the same filters. */
export function nextPage(visit: Visit, cursor: string | null): Content {
  const { done: _done, ...filters } = Object.fromEntries(visit.query);
  return cursor && html`<p class="fine">${link(visit, here(visit), 'Next page', { ...filters, cursor })}</p>`;
}

export const userPath = ({ id }: Pick<User, 'id'>, rest = ''): string => `/users/${encodeURIComponent(id)}${rest}`;
