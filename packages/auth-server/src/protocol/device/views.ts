import { html } from '@grantwell/shared/http/html';
import { clientName } from '../../domain/clients/find.ts';
import { isSelfRegistered } from '../../domain/clients/third-party.ts';
import type { TenantContext } from '../../http/context/request.ts';
import { field, hidden, submit } from '../../http/pages/fields.ts';
import { href, type Page } from '../../http/pages/layout.ts';
import type { Vault } from '../../platform/storage/vault.ts';
import { askConsent, signedInAs, thirdPartyWarning } from '../consent/question.ts';
import type { Question } from './answer.ts';
import { DEVICE_PAGE, pathOfCode } from './start.ts';

export const codePage = (ctx: TenantContext, typed = ''): Page => ({
  title: 'Connect a device',
  lead: 'Enter the code that your device shows. Never enter one that someone else gave you.',
  body: html`<form method="get" action="${href(ctx, DEVICE_PAGE)}">
    ${field('user_code', 'Code', { value: typed, hint: 'Eight letters, in any case.', autofocus: true })}
    ${submit('Continue')}</form>`,
});

/** RFC 8628 §5.4. Shown for every app, every time: the code may have come from someone who wants the account. */
export function questionPage(vault: Vault, ctx: TenantContext, question: Question, userCode: string): Page {
  const { request, client, session } = question;
  const asking = { client, user: session.user, access: request, path: DEVICE_PAGE };
  return {
    title: `Allow ${clientName(client)} on a device to use your account?`,
    body: html`${signedInAs(ctx, session.user, pathOfCode(userCode))}
      <p class="alert"><strong>Allow it only if you started this yourself,</strong> on a device that is with you now. If
        someone sent you this link or code, press Deny: they would get into your account.</p>
      <p>The device must show the code <strong>${userCode}</strong>. It asked from the
        address ${request.address}.</p>
      ${isSelfRegistered(client) && thirdPartyWarning(ctx, 'whoever made it')}
      ${askConsent(vault, ctx, asking, hidden('user_code', userCode))}`,
  };
}

export function outcomePage(ctx: TenantContext, { request, client }: Question): Page {
  const app = clientName(client);
  if (request.state === 'denied') {
    return { title: 'The device was not connected', body: html`<p>${app} got no access. You can close this page.</p>` };
  }
  return {
    title: 'The device is connected',
    body: html`<p>Go back to ${app} on your device. It carries on in a few seconds.</p>
      <p class="fine">Signing out in this browser signs the device out too. You can also sign it out from
        <a href="${href(ctx, '/account')}">your account</a>.</p>`,
  };
}
