import { withAccounts } from '../accounts/accounts.js';
import { administered, CLIENTS } from '../administering/administrators.js';
import { PASSCODE } from '../codes/codes.js';
import { from, REDIRECT_URI, random, SCOPES } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { TEMPLATE_APP } from '../leaving-aspnet/old-app.js';
import { DEVICE, EXCHANGE } from '../more-grants/clients.js';
import { startProvider } from '../upstream/provider.js';
import { CARRIERS, createRules } from './carriers.js';

export const CUSTOM = 'urn:example:old-token';
export const APP = { client_id: 'app' };

const app = {
  ...APP,
  client_name: 'Our app',
  grant_types: ['authorization_code', 'refresh_token', 'password', PASSCODE, DEVICE, CUSTOM],
  token_endpoint_auth_method: 'none',
  redirect_uris: [REDIRECT_URI],
  scope: 'openid email orders:read orders:write grantwell:account grantwell:admin',
  first_party: true,
};

/** A tenant with every way in turned on, and with hooks that follow `rules`, carried by `via`. */
export async function startHookedSite(via) {
  const rules = createRules();
  const carrier = await CARRIERS[via](rules.answer);
  const tenant = {
    ...carrier.tenant,
    custom_grant_types: [CUSTOM],
    owin: { token_paths: ['/Token'], clients: ['template'] },
    roles: ['member'],
    default_roles: ['member'],
    clients: [app, TEMPLATE_APP, ...CLIENTS],
  };
  const stack = await startStack({ api: false, mail: true, env: carrier.env, tenant });
  const provider = await startProvider(stack, 'corp', 'Corp');
  await stack.apply({ sign_in: ['password', 'passcode', 'passkey', 'upstream'], upstreams: [provider.entry] });
  const { call: account, stored } = withAccounts(stack, stack);
  return {
    ...(await administered(stack)),
    via,
    provider,
    account,
    stored,
    about: rules.about,
    /** A service of a test's own, with its credentials as request options. */
    async service(settings) {
      const [client_id, client_secret] = [random('service-'), random('secret-')];
      const grants = { grant_types: ['client_credentials', EXCHANGE], introspection_audiences: [stack.audience] };
      await stack.apply({ clients: [{ client_id, client_secret, ...grants, scope: SCOPES.join(' '), ...settings }] });
      return { client_id, basic: [client_id, client_secret] };
    },
    custom: (form, options) =>
      stack.token({ grant_type: CUSTOM, ...APP, scope: 'orders:read', ...form }, { headers: from(), ...options }),
    async close() {
      await stack.close();
      await Promise.all([carrier.close(), provider.close()]);
    },
  };
}
