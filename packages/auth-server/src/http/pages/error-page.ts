import type { Refusal } from '@grantwell/shared/errors';
import { html } from '@grantwell/shared/http/html';
import type { Page } from './layout.ts';

const TITLES: Record<number, string> = {
  404: 'Page not found',
  429: 'Too many tries',
  500: 'Something went wrong',
  503: 'Back in a moment',
};

/** A refusal with an OAuth code is the app's mistake, in words that are meant for its developer. */
export function errorPage({ status, code, message }: Refusal, requestId: string): Page {
  const appsFault = code !== undefined && status < 429;
  return {
    status,
    title: TITLES[status] ?? (appsFault ? 'The app’s request cannot be used' : 'That did not work'),
    body: [
      appsFault
        ? html`<p>Nothing was changed or shared. Go back to the app and try again. If it happens again, pass this on to
            whoever runs the app:</p><p class="alert"><code>${code}</code> ${message}</p>`
        : html`<p>${message}</p>`,
      html`<p class="fine">If you ask for help, quote <code>${requestId}</code></p>`,
    ],
  };
}
