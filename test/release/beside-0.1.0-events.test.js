import test from 'ava';
import { startBeforeUpgrade } from '../harness/upgrade.js';
import { startWebhookReceiver } from '../harness/webhook-receiver.js';

test('what 0.1.0 does during an upgrade is in the feed, and its change of a setting keeps the webhooks', async (t) => {
  const [upgrade, receiver] = await Promise.all([startBeforeUpgrade('0.1.0'), startWebhookReceiver()]);
  t.teardown(() => upgrade.close().finally(receiver.close));
  const { old, present } = upgrade;
  await old.addUser();
  await present.start();
  await present.admin('/webhooks', { json: receiver.webhook(['user.created']) });
  const { password: _password, ...atOld } = await old.addUser();
  await old.admin('/settings', { method: 'PATCH', json: { name: 'Renamed' } });
  const { id } = await present.addUser();
  t.like((await present.admin('/events?type=user.created')).items, [
    { data: { user: atOld } },
    { data: { user: { id } } },
  ]);
  t.like(await receiver.received(1), [{ verified: true, event: { data: { user_id: id } } }]);
});
