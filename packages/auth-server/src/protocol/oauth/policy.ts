import { Refusal } from '@grantwell/shared/errors';
import { decodeJwt } from 'jose';
import { errors, interactionPolicy, type KoaContextWithOIDC } from 'oidc-provider';
import type { Catalog } from '../../domain/catalog.ts';
import type { Client } from '../../domain/clients/find.ts';
import { type Access, type Asked, accessIn, grantableAccess } from '../../domain/grants/access.ts';
import { hasConsent } from '../../domain/grants/consents.ts';
import type { Tenant } from '../../domain/tenants/find.ts';
import { asDescription } from '../../http/answer-errors.ts';
import { replaceAccess } from '../../platform/oidc-provider/internals.ts';
import type { Store } from '../../platform/storage/store.ts';
import { clientOf } from '../callers/client-request.ts';
import { ADMISSION, awaitsAdmission } from '../consent/admission.ts';
import { isEasilyImitated } from './native-apps.ts';

/**
 * Checks an authorization request's scopes and resources, and fills in the defaults. It reads the scope as it was
 * sent, because by now the provider has dropped `offline_access` and what it does not know.
 */
export function settleAccess(tenant: Tenant, client: Client, ctx: KoaContextWithOIDC): void {
  const { params = {}, body, entities } = ctx.oidc;
  const pushed = entities.PushedAuthorizationRequest;
  const { scope } = pushed ? decodeJwt(pushed.request) : (body ?? ctx.query);
  try {
    const asked = { scope: typeof scope === 'string' ? scope : undefined, resource: (params as Asked).resource };
    const access = grantableAccess(tenant, client, asked, 'user');
    if (access.scopes.length === 0)
      throw new errors.InvalidScope('no scope was asked for, and the client has none', '');
    replaceAccess(ctx, access.scopes, access.resources);
  } catch (error) {
    // As one of the provider's errors, it is sent back to the app.
    if (!(error instanceof Refusal && error.code)) throw error;
    throw new errors.CustomOIDCProviderError(error.code, asDescription(error.message));
  }
}

/** Whether the browser's user gave their password for this very request. */
const signedInForThis = ({ oidc }: KoaContextWithOIDC): boolean =>
  oidc.session?.accountId !== undefined && oidc.result?.signedInAs === oidc.session.accountId;

/**
 * OpenID Connect Core §3.1.2.1. The provider has read the hint, but forgets it once a page has been shown.
 * A hint can be made up, so an app that the user has not allowed gets the same answer whomever it names.
 */
async function isNotHintedUser(ctx: KoaContextWithOIDC, isKnownToApp: () => Promise<boolean>): Promise<boolean> {
  const hint = ctx.oidc.params?.id_token_hint;
  if (typeof hint !== 'string') return false;
  const named = decodeJwt(hint).sub === ctx.oidc.session?.accountId;
  if (!signedInForThis(ctx)) return !((await isKnownToApp()) && named);
  if (!named) throw new errors.LoginRequired('the user who signed in is not the one in id_token_hint');
  return false;
}

/** When the browser has to see a page: the provider's reasons to sign in, the `sign_in` hook, and our record of consent. */
export function createPolicy(store: Store, catalog: Catalog, tenant: Tenant): interactionPolicy.Prompt[] {
  const { Check, Prompt, base } = interactionPolicy;
  async function isAllowed(ctx: KoaContextWithOIDC, access: Access): Promise<boolean> {
    const client = await clientOf(catalog, tenant, ctx);
    const userId = ctx.oidc.session?.accountId ?? '';
    return client.settings.first_party || hasConsent(store.db, { tenant, userId, clientId: client.id }, access);
  }
  async function needsConsent(ctx: KoaContextWithOIDC): Promise<boolean> {
    const { params, result } = ctx.oidc;
    const client = await clientOf(catalog, tenant, ctx);
    const everyTime = !client.settings.first_party && isEasilyImitated(client, String(params?.redirect_uri));
    return (everyTime && !result?.consent) || !(await isAllowed(ctx, accessIn(params)));
  }
  const login = base().get('login') as interactionPolicy.Prompt;
  // A browser holds one account, so the sign-in page is where another is selected.
  const selectAccount = new Prompt({ name: 'select_account', requestable: true });
  for (const check of [...login.checks, ...selectAccount.checks]) {
    const { reason, check: wanted } = check;
    if (reason === 'id_token_hint') check.check = (ctx) => isNotHintedUser(ctx, () => isAllowed(ctx, accessIn()));
    if (reason === 'max_age' || reason.endsWith('_prompt')) check.check = (ctx) => !signedInForThis(ctx) && wanted(ctx);
  }
  const consent = new Prompt(
    { name: 'consent', requestable: true },
    new Check('consent_missing', 'the user has not allowed this', needsConsent),
  );
  const admission = new Prompt(
    { name: ADMISSION },
    new Check('not_admitted', 'the user must give a second factor', 'interaction_required', async (ctx) =>
      awaitsAdmission(store, ctx, await clientOf(catalog, tenant, ctx), () => needsConsent(ctx)),
    ),
  );
  return [login, selectAccount, admission, consent];
}
