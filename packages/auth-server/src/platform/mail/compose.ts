import { html } from '@grantwell/shared/http/html';
import type { QueuedMail } from './mail.ts';

const oneLine = (text: string): string => text.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ');

const BODY = 'font: 16px/1.5 system-ui, sans-serif; color: #1a1d26; max-width: 32em; margin: 2em auto; padding: 0 1em';
const BUTTON = 'display: inline-block; padding: 10px 18px; border-radius: 10px; background: #2f5bd7; color: #fff';

/** The same words as text and as HTML. No name in them can start a line, a header or a tag. */
export function compose({ subject, paragraphs, action, sender }: QueuedMail) {
  const [first, ...rest] = paragraphs.map(oneLine);
  const plain = action && ('code' in action ? action.code : `${oneLine(action.label)}: ${action.url}`);
  const marked =
    action &&
    ('code' in action
      ? html`<p style="font: 600 28px monospace; letter-spacing: 2px">${action.code}</p>`
      : html`<p><a href="${action.url}" style="${BUTTON}; text-decoration: none">${action.label}</a></p>`);
  return {
    subject: oneLine(subject),
    text: `${[first, plain, ...rest, oneLine(sender)].filter(Boolean).join('\n\n')}\n`,
    html: String(html`<!doctype html><html lang="en"><body style="${BODY}">
<p>${first}</p>${marked}${rest.map((paragraph) => html`<p>${paragraph}</p>`)}<p>${sender}</p></body></html>`),
  };
}
