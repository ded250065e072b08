import { type Content, type Html, html } from '@grantwell/shared/http/html';
import { field } from '../../../http/pages/fields.ts';
import type { Visit } from '../console/pages.ts';
import { filterForm } from '../console/parts.ts';

export const searchForm = (visit: Visit, label: string, beside: Content): Html =>
  filterForm(visit, [
    html`<div>${field('q', label, { type: 'search', value: visit.query.get('q'), optional: true })}</div>`,
    html`<span class="beside"><button type="submit">Search</button>${beside}</span>`,
  ]);
