import { once } from 'node:events';
import test from 'ava';
import WebSocket from 'ws';
import { request } from '../harness/http.js';
import { runExample } from './example.js';

async function startExample(t, name) {
  const { program, url, issuer, signIn, paste } = await runExample(name);
  t.teardown(() => program.stop());
  const tokenOf = async (username) => (await signIn(username)).body.access_token;
  return { url, issuer, pasted: await paste(), alice: await tokenOf('alice'), bob: await tokenOf('bob') };
}

test('restaurant: anyone reads meals, a user posts a review, and only an administrator deletes it', async (t) => {
  const { url, pasted, alice, bob } = await startExample(t, 'restaurant');
  t.like(JSON.parse(pasted), { author: 'alice', text: 'Lovely' });
  const reviews = async () => (await request(`${url}/meals`)).body[0].reviews;
  const post = (token, json, meal = 1) => request(`${url}/meals/${meal}/reviews`, { token, json });
  const review = { stars: 2, text: "It's cold" };
  t.is((await post(undefined, review)).status, 401);
  t.like(await post(bob, { ...review, stars: 6 }), { status: 400 });
  t.is((await post(bob, review, 99)).status, 404);
  const { body } = await post(bob, review);
  t.deepEqual(await reviews(), [{ ...review, id: body.id, meal_id: 1, author: 'bob' }]);
  const remove = async (token) => (await request(`${url}/reviews/${body.id}`, { method: 'DELETE', token })).status;
  t.deepEqual([await remove(bob), await remove(alice), await reviews()], [403, 204, []]);
});

test('stock tracker: changes are pushed to their owner alone, until the token is revoked', async (t) => {
  const { url, issuer, pasted, alice, bob } = await startExample(t, 'stock-tracker');
  t.deepEqual(JSON.parse(pasted), [{ list: 'tech', symbols: ['ACME'] }]);
  const live = (token) => new WebSocket(`${url.replace('http', 'ws')}/live?access_token=${token}`);
  await t.throwsAsync(once(live('nonsense'), 'open'), { message: /401/ });
  const socket = live(bob);
  await once(socket, 'open');
  const pushed = once(socket, 'message');
  await request(`${url}/lists/tech/ACME`, { method: 'DELETE', token: alice });
  await request(`${url}/lists/food/OATS`, { method: 'PUT', token: bob });
  t.deepEqual(JSON.parse((await pushed)[0]), [{ list: 'food', symbols: ['OATS'] }]);
  t.deepEqual((await request(`${url}/lists`, { token: alice })).body, []);
  t.is((await request(`${url}/lists/food/oats`, { method: 'PUT', token: bob })).status, 400);

  const closed = once(socket, 'close');
  await request(`${issuer}/revoke`, { form: { client_id: 'terminal', token: bob } });
  t.deepEqual((await closed).map(String), ['4401', 'token_revoked']);
});
