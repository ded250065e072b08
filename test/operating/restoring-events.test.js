import { join } from 'node:path';
import { addRoles } from '@grantwell/auth-server/domain/tenants/roles';
import { backUp } from '@grantwell/cli/backup/back-up';
import { restore } from '@grantwell/cli/backup/restore';
import test from 'ava';
import { CLIENTS } from '../administering/administrators.js';
import { typesOf, withFeed } from '../events/feed.js';
import { request } from '../harness/http.js';
import { freePort } from '../harness/ports.js';
import { scratchFolder } from '../harness/processes.js';
import { startStack } from '../harness/stack.js';
import { emptyPlace, startAuth } from './places.js';

test('after a restore, a cursor from before the backup goes on, and one from after it is refused', async (t) => {
  const stack = await startStack({ api: false, tenant: { clients: CLIENTS } });
  t.teardown(() => stack.close());
  const site = await withFeed(stack);
  const before = (await site.catchUp()).cursor;
  await site.change((unit) => addRoles(unit, ['kept']));
  const file = join(scratchFolder(), 'events.backup');
  await backUp(stack.settings, file);
  await site.change((unit) => addRoles(unit, ['lost']));
  const { events, cursor: since } = await site.catchUp(before);

  const port = await freePort();
  const place = await emptyPlace({ ...stack.env, GRANTWELL_AUTH_PORT: String(port) });
  await restore(place.settings, file);
  const server = await startAuth(place.settings);
  t.teardown(() => server.close().then(place.drop));
  const { issuer } = place.settings;
  const token = (form, options) => request(`${issuer}/token`, { form, ...options });
  const restored = await withFeed({ issuer, token });

  const found = (await restored.catchUp(before)).events;
  t.deepEqual(typesOf(found), ['role.created', 'backup.restored']);
  t.deepEqual(found[0], events[0]);
  // Another event has the lost one's position by now.
  t.like(await restored.page({ after: since }), { status: 410, body: { code: 'cursor_unknown' } });
});
