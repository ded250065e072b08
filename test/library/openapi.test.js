import { describeApi } from '@grantwell/shared/json-api/openapi';
import { routeDeclarer } from '@grantwell/shared/json-api/route';
import { Validator } from '@seriousme/openapi-schema-validator';
import test from 'ava';
import { z } from 'zod';
import { request } from '../harness/http.js';
import { startStack } from '../harness/stack.js';

const stack = await startStack();
test.after.always(() => stack.close());

const referencesIn = (document) => [...JSON.stringify(document).matchAll(/"\$ref":"([^"]*)"/g)].map(([, to]) => to);

async function assertSound(t, document) {
  t.deepEqual(await new Validator().validate(structuredClone(document)), { valid: true });
  const isComponent = (to) => Object.hasOwn(document.components.schemas, to.replace('#/components/schemas/', ''));
  t.deepEqual(
    referencesIn(document).filter((to) => !isComponent(to)),
    [],
  );
  // The specification demands these two, and its schema cannot.
  const ids = [];
  for (const [path, operations] of Object.entries(document.paths)) {
    for (const { operationId, parameters = [] } of Object.values(operations)) {
      const inPath = parameters.filter((parameter) => parameter.in === 'path').map(({ name }) => `{${name}}`);
      t.deepEqual(inPath.sort(), (path.match(/\{\w+\}/g) ?? []).sort(), path);
      if (operationId) ids.push(operationId);
    }
  }
  t.deepEqual(
    ids.filter((id, index) => ids.indexOf(id) !== index),
    [],
  );
}

for (const [server, url] of Object.entries({ 'authorization server': stack.issuer, 'resource API': stack.audience })) {
  test(`the ${server}'s document is valid OpenAPI, and each reference resolves`, async (t) => {
    await assertSound(t, (await request(`${url}/openapi.json`)).body);
  });
}

test('schemas that refer to themselves become components, each under a name of its own', async (t) => {
  const treeOf = (leaf) => {
    const tree = z.object({ leaf, children: z.lazy(() => z.array(tree)) });
    return tree;
  };
  const route = routeDeclarer({ tag: 'Trees', access: 'anyone' });
  const bodies = { whole: treeOf(z.string()), inner: z.object({ tree: treeOf(z.int()), extra: z.json() }) };
  const routes = Object.entries(bodies).map(([summary, body]) => route('POST', `/${summary}`, { summary, body }));
  const document = JSON.parse(JSON.stringify(describeApi({ title: 'Trees', description: '', url: '/', routes })));
  await assertSound(t, document);
  const { Problem: _, JsonValue, ...trees } = document.components.schemas;
  t.deepEqual([...new Set(referencesIn(JsonValue))], ['#/components/schemas/JsonValue']);
  t.deepEqual(
    Object.values(trees).map(({ properties }) => properties.leaf.type),
    ['string', 'integer'],
  );
  for (const [name, tree] of Object.entries(trees)) t.deepEqual(referencesIn(tree), [`#/components/schemas/${name}`]);
});
