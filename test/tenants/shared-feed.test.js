import { saveClient, setClientDisabled } from '@grantwell/auth-server/domain/clients/edit';
import { listKeys, revokeKey } from '@grantwell/auth-server/domain/keys/rotate';
import test from 'ava';
import { decodeJwt } from 'jose';
import { request } from '../harness/http.js';
import { startStack } from '../harness/stack.js';
import { appEntry, granted, introspect, revoke } from '../tokens/verdicts.js';
import { administered, operatorOf } from './tenants.js';

let stack;
test.before(async () => {
  stack = await startStack({ api: false, tenant: administered() });
});
test.after.always(() => stack?.close());

const readFeed = async () => decodeJwt((await request(`${stack.issuer}/revocations`)).body).revoked;
const nextKid = async (site) => (await site.change(listKeys)).find(({ state }) => state === 'next').kid;
const isActive = async (site, { access_token }) => (await introspect(site, access_token)).active;

const disableNewClients = (site, count) =>
  site.change(async (unit) => {
    for (const entry of Array.from({ length: count }, () => appEntry())) {
      await saveClient(unit, entry);
      await setClientDisabled(unit, entry.client_id, true);
    }
  });

test.serial('however many clients a tenant has, its entries collapse, reviving and signing out nobody', async (t) => {
  const acme = await stack.addTenant({ revocation_cap: 1 });
  const [user, neighbour] = await Promise.all([acme.user(), stack.user()]);
  const [ended, kept, elsewhere] = await Promise.all(
    [acme.signIn(user), acme.signIn(user), stack.signIn(neighbour)].map(granted),
  );
  const before = Object.keys(await readFeed()).length;
  const kid = await nextKid(acme);
  await acme.change((unit) => revokeKey(unit, kid));
  await revoke(acme, ended.refresh_token);
  await disableNewClients(acme, 9);
  t.true(await isActive(acme, kept));

  // The first and the last of these each pass the cap.
  await disableNewClients(acme, 12);
  const feed = await readFeed();
  t.is(Object.keys(feed).length - before, 3);
  t.true(kid in feed);
  t.true(decodeJwt(ended.access_token).rev.some((mark) => mark in feed));
  t.false(await isActive(acme, ended));
  t.is((await acme.refresh(ended.refresh_token)).status, 400);
  t.true(await isActive(acme, await granted(acme.refresh(kept.refresh_token))));
  t.true(await isActive(stack, elsewhere));
});

test.serial("a tenant's own administrator cannot fill the feed with entries that never collapse", async (t) => {
  const acme = await stack.addTenant(administered({ revocation_cap: 1 }));
  const [root, local] = await Promise.all([operatorOf(stack), operatorOf(acme)]);
  t.is((await local('POST', `/keys/${await nextKid(acme)}/revoke`)).status, 204);
  const kid = await nextKid(acme);
  t.is((await local('POST', `/keys/${kid}/revoke`)).status, 409);
  t.is((await local('POST', `/tenants/${acme.id}/revoke`)).status, 409);
  t.is((await local('GET', '/settings')).status, 200);
  t.is((await root('POST', `/keys/${kid}/revoke?tenant=${acme.id}`)).status, 204);
});
