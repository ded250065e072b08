import { type Content, type Html, html } from '@grantwell/shared/http/html';
import { timeOf } from '../../../http/pages/fields.ts';
import type { AuditEntry } from '../../../platform/audit/search.ts';
import type { Visit } from '../console/pages.ts';
import { link, table, userPath } from '../console/parts.ts';

const ALARMING = /\.(failed|reused|barred)$/;

function inWords(value: unknown): string {
  if (Array.isArray(value)) return value.map(inWords).join(', ') || 'none';
  return typeof value === 'string' ? value : JSON.stringify(value);
}

function userLink(visit: Visit, id: string, username: string | null): Html {
  return username ? link(visit, userPath({ id }), username) : link(visit, '/audit', 'A deleted user', { user_id: id });
}

function cellsOf(visit: Visit, entry: AuditEntry): Content[] {
  const { at, action, actor, address, user_id, username, client_id } = entry;
  const detail = Object.entries(entry.detail).map(([name, value]) => `${name}: ${inWords(value)}`);
  return [
    timeOf(new Date(at)),
    html`<span class="event ${ALARMING.test(action) && 'bad'}">${action}</span><div class="hint">${detail.join(' · ')}</div>`,
    [
      user_id && userLink(visit, user_id, username),
      client_id && html`<div class="hint">App ${link(visit, '/audit', client_id, { client_id })}</div>`,
    ],
    link(visit, '/audit', entry.actor_username ?? actor, { actor }),
    address && link(visit, '/audit', address, { address }),
  ];
}

export function entryTable(visit: Visit, name: string, entries: AuditEntry[], empty = 'There are no entries.'): Html {
  const rows = entries.map((entry) => cellsOf(visit, entry));
  return table(name, ['When', 'What', 'About', 'By', 'From'], rows, empty);
}
