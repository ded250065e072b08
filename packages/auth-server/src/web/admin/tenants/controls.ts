import { type Content, html } from '@grantwell/shared/http/html';
import { mapValues } from '../../../domain/fields/changes.ts';
import { checkbox, type Field, field, hidden, select, textArea } from '../../../http/pages/fields.ts';

/** One setting in a form: how its value is shown, and how it is read back. Schemas check it afterwards. */
export interface Control {
  show(name: string, value: unknown, sent?: URLSearchParams): Content;
  read(name: string, form: URLSearchParams): unknown;
}

export type Controls = Record<string, Control>;

type Extras = Pick<Field, 'hint' | 'type' | 'optional'>;

type Draw = (name: string, value: string) => Content;

const asText = (value: unknown): string => String(value ?? '');
const split = (text: string, by: RegExp): string[] => text.split(by).flatMap((item) => item.trim() || []);
const line = (label: string, extras: Extras) => (name: string, value: string) =>
  field(name, label, { value, ...extras });
const area = (label: string, hint: string) => (name: string, value: string) => textArea({ name, label, value, hint });

/** A control whose value is sent as one string. A form that leaves the field out changes nothing. */
const textual = (draw: Draw, parse: (text: string) => unknown, format = asText): Control => ({
  show: (name, value, sent) => draw(name, sent?.get(name) ?? format(value)),
  read: (name, form) => (form.has(name) ? parse(String(form.get(name)).trim()) : undefined),
});

/** An optional field that is left empty clears the setting. */
export const text = (label: string, extras: Extras = {}): Control =>
  textual(line(label, extras), (value) => (value === '' && extras.optional ? null : value));

export const paragraph = (label: string, hint: string): Control => textual(area(label, hint), (value) => value || null);

export const number = (label: string, hint?: string): Control =>
  textual(line(label, { type: 'number', hint }), (value) => (/^\d+$/.test(value) ? Number(value) : value));

export const decimal = (label: string, hint: string): Control =>
  textual(line(label, { hint }), (value) => (/^\d*[.,]?\d+$/.test(value) ? Number(value.replace(',', '.')) : value));

export const list = (label: string, hint: string, separator: ', ' | ' '): Control =>
  textual(
    line(label, { hint, optional: true }),
    (value) => split(value, separator === ' ' ? /\s/ : /,/),
    (items) => [items ?? []].flat().join(separator),
  );

/** A map, with one entry a line: its name, a space, and its text. */
export const entries = (label: string, hint: string): Control =>
  textual(
    area(label, hint),
    (value) => Object.fromEntries(split(value, /\n/).map((one) => /^(\S+)\s*(.*)/s.exec(one)?.slice(1) ?? [])),
    (map) => Object.entries(map ?? {}).reduce((lines, [name, words]) => `${lines}${name} ${words}\n`, ''),
  );

export const choice = (label: string, options: Record<string, string>): Control =>
  textual((name, value) => select({ name, label, value }, options), asText);

/** The stored secret is never shown, and is kept if the field is left empty. */
export const secret = (label: string): Control => ({
  show: (name) =>
    field(name, label, {
      type: 'password',
      autocomplete: 'new-password',
      optional: true,
      hint: 'It is never shown again. Leave it empty to keep the one that is stored.',
    }),
  read: (name, form) => form.get(name) || undefined,
});

export const toggle = (label: string): Control => ({
  show: (name, value, sent) =>
    html`<div class="apart">${checkbox(name, label, sent?.has(name) ?? value === true)}</div>`,
  read: (name, form) => form.has(name),
});

export const anyOf = (label: string, options: Record<string, string>): Control => ({
  show(name, value, sent) {
    const chosen: unknown[] = sent?.getAll(name) ?? [value].flat();
    const boxes = Object.entries(options).map(([one, words]) => checkbox(name, words, chosen.includes(one), one));
    return html`<fieldset><legend>${label}</legend>${boxes}</fieldset>`;
  },
  read: (name, form) => form.getAll(name),
});

export function showControls(controls: Controls, values: object, sent?: URLSearchParams): Content {
  const byName = new Map(Object.entries(values));
  return Object.entries(controls).map(([name, control]) => control.show(name, byName.get(name), sent));
}

export const readControls = (controls: Controls, form: URLSearchParams): Record<string, unknown> =>
  Object.fromEntries(Object.entries(controls).map(([name, control]) => [name, control.read(name, form)]));

/** As `showControls`, for `readEdits`: the form also says what it showed at first. */
export function showForEditing(controls: Controls, values: object, sent?: URLSearchParams): Content {
  const shown = Object.entries(values).filter(([name]) => name in controls);
  return [
    shown.map(([name, value]) => hidden(`was_${name}`, sent?.get(`was_${name}`) ?? comparable(value))),
    showControls(controls, values, sent),
  ];
}

/** Check boxes are sent in their own order, whatever the order of the stored list. */
const comparable = (value: unknown): string => JSON.stringify(Array.isArray(value) ? [...value].sort() : value);

/** Only what the sender changed, so that a stale form undoes nobody else's change. */
export const readEdits = (controls: Controls, form: URLSearchParams): Record<string, unknown> =>
  mapValues(readControls(controls, form), (value, name) =>
    comparable(value) === form.get(`was_${name}`) ? undefined : value,
  );
