import { administered, CLIENTS } from '../../administering/administrators.js';
import { eventually } from '../../harness/eventually.js';
import { from, random } from '../../harness/site.js';
import { startEndpoint } from '../../hooks/carriers.js';
import { addApp, granted } from '../verdicts.js';

const CUSTOM = 'urn:example:old-token';

export const HOOK_JOURNEYS = {
  async 'asking hooks that quote what they are sent'(stack, keep) {
    let answer;
    const endpoint = await startEndpoint((event) => answer(event.password ?? event.params.old));
    keep('hook_secret', endpoint.secret);
    keep('hook_secret', Buffer.from(endpoint.secret.slice('whsec_'.length), 'base64'));
    const hooks = endpoint.settings(['password', 'grant']);
    await stack.apply({ clients: CLIENTS, hooks, custom_grant_types: [CUSTOM] });
    const [site, app] = [await administered(stack), await addApp(stack, { grant_types: [CUSTOM] })];
    const answers = [
      (secret) => ({ deny: `${secret} is wrong` }),
      (secret) => ({ [secret]: 'an unknown field' }),
      (secret) => ({ user: { id: random(), roles: [secret] } }),
      (secret) => Promise.reject(new Error(secret)),
      () => ({ user: { id: random() }, migrate: true }),
    ];
    for (answer of answers) {
      const old = random('old-token-');
      keep('custom_grant', old);
      await stack.signIn({ username: random('name-'), password: `${random()} "Ünï" +&% ${random()}` });
      await stack.token({ grant_type: CUSTOM, ...app, old }, { headers: from() });
    }
    await eventually('the calls are stored', async () => {
      const { items } = await granted(site.call('GET', '/hooks'));
      return items.every(({ calls }) => calls === answers.length);
    });
    keep('hook_secret', (await granted(site.call('POST', '/hooks/rotate-secret', {}))).secret);
    await stack.apply({ hooks: null });
    endpoint.close();
  },
};
