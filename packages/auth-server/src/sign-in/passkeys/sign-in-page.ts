import { Refusal } from '@grantwell/shared/errors';
import { fileAsset, serveAssets } from '@grantwell/shared/http/assets';
import { type Content, type Html, html } from '@grantwell/shared/http/html';
import type { Catalog } from '../../domain/catalog.ts';
import { takesPasskeys } from '../../domain/credentials/passkeys.ts';
import type { TenantContext, TenantRouter } from '../../http/context/request.ts';
import { plainSubmit } from '../../http/pages/fields.ts';
import { addFormPage } from '../../http/pages/form-page.ts';
import { readOwnForm } from '../../http/pages/forms.ts';
import { fineLink } from '../../http/pages/parts.ts';
import type { Store } from '../../platform/storage/store.ts';
import { rememberBrowser } from '../attempts/guesses.ts';
import { finishSignIn } from '../sessions/finish.ts';
import { leadingTo, pageAttempt, returnTo, signInPath } from '../sessions/return-to.ts';
import { ceremonyForm, NEEDS_SCRIPT, SCRIPT_PATH } from './ceremony-form.ts';
import { checkPasskey, requestOptions } from './check.ts';
import { requirePasskeys } from './relying-party.ts';

const PATH = '/signin/passkey';
const OPTIONS = `${PATH}/options`;

const passkeyButton = ({ vault }: Store, ctx: TenantContext, target: string): Html =>
  ceremonyForm(
    vault,
    ctx,
    { action: leadingTo(PATH, target), options: OPTIONS },
    plainSubmit('Sign in with a passkey'),
  );

export function passkeyOption(store: Store, ctx: TenantContext, target: string): Content {
  const { tenant } = ctx.state;
  const alone = tenant.settings.sign_in.length === 1;
  return takesPasskeys(tenant) && html`${alone && NEEDS_SCRIPT}${passkeyButton(store, ctx, target)}`;
}

/** The sign-in page's passkey button posts to this page, which is shown only after a failure, to try again. */
export function addPasskeySignIn(router: TenantRouter, store: Store, catalog: Catalog): void {
  router.get(SCRIPT_PATH, serveAssets({ [SCRIPT_PATH]: fileAsset(new URL('./browser.js', import.meta.url)) }));
  router.post(OPTIONS, async (ctx) => {
    requirePasskeys(ctx.state.tenant);
    await readOwnForm(store.vault, ctx);
    ctx.body = await requestOptions(store, ctx);
  });
  addFormPage(router, store.vault, PATH, {
    load(ctx) {
      requirePasskeys(ctx.state.tenant);
      return returnTo(ctx);
    },
    show: (ctx, target) => ({
      title: 'Sign in',
      leadsAway: true,
      body: html`${NEEDS_SCRIPT}<div class="options">${passkeyButton(store, ctx, target)}</div>
        ${fineLink(ctx, signInPath(target), 'Sign in another way')}`,
    }),
    async submit(ctx, target, form) {
      const authn = await checkPasskey(store, ctx, await pageAttempt(catalog, ctx, target), form);
      if (!authn || !(await finishSignIn(store, ctx, authn, target))) {
        throw new Refusal(400, 'That passkey was not accepted. It may have been removed, or belong to another site.');
      }
      rememberBrowser(store.vault, ctx, authn.user.username);
    },
  });
}
