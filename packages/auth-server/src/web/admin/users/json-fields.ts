import { createHash } from 'node:crypto';
import { refuseField } from '@grantwell/shared/errors';
import { checkJson } from '@grantwell/shared/http/body';
import type { Content } from '@grantwell/shared/http/html';
import type { User } from '../../../domain/users/find.ts';
import { hidden, textArea } from '../../../http/pages/fields.ts';

const JSON_FIELDS = [
  { name: 'claims', label: 'Custom claims', hint: 'A JSON object, which their access tokens carry.' },
  { name: 'attributes', label: 'Attributes', hint: 'A JSON object for administrators and hooks. No token carries it.' },
] as const;

/** Indented, a long list could outgrow the limit on a form's body. */
const MOST_LINES = 200;

const versionOf = (value: unknown): string => createHash('sha256').update(JSON.stringify(value)).digest('base64url');

function asText(value: unknown): string {
  const indented = JSON.stringify(value, null, 2);
  return indented.split('\n').length > MOST_LINES ? JSON.stringify(value) : indented;
}

function parse(name: string, text: string): unknown {
  try {
    return JSON.parse(text.trim() || '{}');
  } catch {
    throw refuseField(name, 'must be a JSON object');
  }
}

export const jsonFields = (user: User, sent: URLSearchParams | undefined): Content =>
  JSON_FIELDS.map((field) => {
    const value = sent?.get(field.name) ?? asText(user[field.name]);
    const version = `${field.name}_version`;
    const rows = Math.min(Math.max(value.split('\n').length, 3), 12);
    return [hidden(version, sent?.get(version) ?? versionOf(user[field.name])), textArea({ ...field, value }, rows)];
  });

/**
 * The JSON fields that the form's sender edited. Programs write these too, so a page left open must not undo their
 * work: a field that was not edited is left out, and one that both have changed is refused. Lock `user` first.
 */
export function editedJson(user: User, form: URLSearchParams): Record<string, unknown> {
  const edited = JSON_FIELDS.flatMap(({ name }) => {
    const text = form.get(name);
    if (text === null) return [];
    const value = parse(name, text);
    checkJson(value);
    const stored = versionOf(user[name]);
    const shown = form.get(`${name}_version`) ?? stored;
    if ([shown, stored].includes(versionOf(value))) return [];
    if (shown !== stored) throw refuseField(name, 'have changed since this page was opened. Open it again', 409);
    return [[name, value]];
  });
  return Object.fromEntries(edited);
}
