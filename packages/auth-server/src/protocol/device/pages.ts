import { Refusal } from '@grantwell/shared/errors';
import { html } from '@grantwell/shared/http/html';
import { refusalFor } from '@grantwell/shared/http/requests';
import type { Catalog } from '../../domain/catalog.ts';
import { spellUserCode } from '../../domain/grants/device-requests.ts';
import { seeOther, type TenantContext, type TenantRouter } from '../../http/context/request.ts';
import { readOwnForm } from '../../http/pages/forms.ts';
import { alert, sendPage } from '../../http/pages/layout.ts';
import type { Store } from '../../platform/storage/store.ts';
import { admitSession } from '../../sign-in/sessions/admit.ts';
import { requireSession } from '../../sign-in/sessions/require-session.ts';
import type { BrowserSession } from '../../sign-in/sessions/sessions.ts';
import { answer, findQuestion } from './answer.ts';
import { DEVICE_PAGE, pathOfCode } from './start.ts';
import { codePage, outcomePage, questionPage } from './views.ts';

/** A code that is refused comes back in its field, with the reason. */
function askAgain(ctx: TenantContext, typed: string, error: unknown): void {
  if (!(error instanceof Refusal) || error.status >= 500) throw error;
  const { status, message, headers } = refusalFor(ctx, error);
  const page = codePage(ctx, typed);
  ctx.set(headers);
  sendPage(ctx, { ...page, status, body: html`${alert(message)}${page.body}` });
}

const typedIn = (form: URLSearchParams): string => (form.get('user_code') ?? '').slice(0, 40);

/** RFC 8628 §3.3. The user signs in first, so that nobody can try codes without an account. */
export function addDevicePages(router: TenantRouter, store: Store, catalog: Catalog): void {
  const findOrAskAgain = (ctx: TenantContext, session: BrowserSession, typed: string) =>
    findQuestion({ store, catalog }, ctx, session, typed).catch((error: unknown) => askAgain(ctx, typed, error));

  router.get(DEVICE_PAGE, async (ctx) => {
    const session = await requireSession(store, ctx);
    if (!session) return;
    const typed = typedIn(new URLSearchParams(ctx.querystring));
    if (!typed) return sendPage(ctx, codePage(ctx));
    const question = await findOrAskAgain(ctx, session, typed);
    if (!question) return;
    const open = question.request.state === 'pending';
    sendPage(ctx, open ? questionPage(store.vault, ctx, question, spellUserCode(typed)) : outcomePage(ctx, question));
  });

  router.post(DEVICE_PAGE, async (ctx) => {
    const form = await readOwnForm(store.vault, ctx);
    const typed = typedIn(form);
    const back = pathOfCode(typed);
    const session = await requireSession(store, ctx, { back });
    if (!session) return;
    // Someone else may have signed in since the page was shown. That user has to be asked for consent themselves.
    if (form.get('user') !== session.user.id) return seeOther(ctx, back);
    const question = await findOrAskAgain(ctx, session, typed);
    if (!question) return;
    const allowed = form.get('decision') === 'allow';
    const door = { client: question.client, access: question.request };
    if (allowed && question.request.state === 'pending' && !(await admitSession(store, ctx, session, door, back)))
      return;
    await answer(store, ctx, question, allowed);
    seeOther(ctx, back);
  });
}
