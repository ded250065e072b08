import { type Content, type Html, html } from '@grantwell/shared/http/html';

export interface Field {
  name: string;
  label: string;
  type?: 'text' | 'email' | 'password' | 'url' | 'search' | 'number';
  value?: string | null | undefined;
  autocomplete?: string;
  hint?: Content;
  optional?: boolean;
  autofocus?: boolean;
  /** Makes a phone show its numeric keypad. */
  numeric?: boolean;
}

export function field(name: string, label: string, options: Omit<Field, 'name' | 'label'> = {}): Html {
  const { type = 'text', value, autocomplete = 'off', hint, ...more } = options;
  return html`<label for="${name}">${label}</label>
    <input id="${name}" name="${name}" type="${type}" value="${type === 'password' ? '' : value}"
      autocomplete="${autocomplete}" autocapitalize="none" spellcheck="false" ${!more.optional && 'required'}
      ${more.autofocus && 'autofocus'} ${more.numeric && html`inputmode="numeric"`}
      ${hint ? html`aria-describedby="${name}-hint"` : ''}>
    ${hint ? html`<p class="hint" id="${name}-hint">${hint}</p>` : ''}`;
}

export const hidden = (name: string, value: string): Html =>
  html`<input type="hidden" name="${name}" value="${value}">`;

export const submit = (label: string, style: 'primary' | 'danger' = 'primary'): Html =>
  html`<div class="actions"><button type="submit" class="${style}">${label}</button></div>`;

/** An unstyled submit button. In a list, `about` tells a screen reader which row the button acts on. */
export const plainSubmit = (label: string, about?: string): Html =>
  html`<button type="submit"${about !== undefined && html` aria-label="${label} ${about}"`}>${label}</button>`;

/** A heading and what belongs under it, on a wide page. */
export const section = (title: string, content: Content): Html => html`<section><h2>${title}</h2>${content}</section>`;

/** One item in a section: its name, a line of detail, and its buttons. */
export const row = (title: Content, detail: Content, actions?: Content): Html =>
  html`<div class="row"><div><strong>${title}</strong><div class="hint">${detail}</div></div>
    <div class="row-actions">${actions}</div></div>`;

/** In UTC, because pages run no script and so cannot know the reader's time zone. */
export const timeOf = (time: Date): Html =>
  html`<time datetime="${time.toISOString()}">${time.toISOString().slice(0, 16).replace('T', ' ')} UTC</time>`;

export const textArea = ({ name, label, value, hint }: Field, rows = 3): Html =>
  html`<label for="${name}">${label}</label>
    <textarea id="${name}" name="${name}" rows="${rows}" spellcheck="false"
      ${hint ? html`aria-describedby="${name}-hint"` : ''}>\n${value}</textarea>
    ${hint ? html`<p class="hint" id="${name}-hint">${hint}</p>` : ''}`;

/** `options` are labels by value. */
export const select = ({ name, label, value }: Field, options: Record<string, string>): Html =>
  html`<label for="${name}">${label}</label><select id="${name}" name="${name}">${Object.entries(options).map(
    ([option, text]) => html`<option value="${option}" ${option === value && 'selected'}>${text}</option>`,
  )}</select>`;

export const checkbox = (name: string, label: Content, checked: boolean, value = 'yes'): Html =>
  html`<label class="choice"><input type="checkbox" name="${name}" value="${value}" ${checked && 'checked'}>
    <span>${label}</span></label>`;

/** Text to copy, such as a secret or a command. */
export const copyable = (text: string): Html => html`<pre class="copyable">${text}</pre>`;
