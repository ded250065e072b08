// What the product declares in a schema: routes, commands, settings and the fields of its two files.
import { configuration } from '@grantwell/auth-server/configuration/schema';
import { createProgram } from '@grantwell/cli/program';
import { gatewayFile } from '@grantwell/gateway/requests/settings';
import { SETTING_NAMES } from '@grantwell/shared/settings';
import { z } from 'zod';
import { request } from '../../harness/http.js';

function* fieldsOf(schema, path) {
  for (const value of schema?.enum ?? []) yield `${path}=${value}`;
  for (const [name, field] of Object.entries(schema?.properties ?? {})) {
    yield `${path}.${name}`;
    yield* fieldsOf(field, `${path}.${name}`);
  }
  if (schema?.items) yield* fieldsOf(schema.items, `${path}[]`);
  for (const choice of schema?.anyOf ?? schema?.oneOf ?? []) yield* fieldsOf(choice, path);
}

/** Each operation, with its parameters and the fields that it takes and gives. */
function* operationsOf(server, document) {
  for (const [path, operations] of Object.entries(document.paths)) {
    for (const [method, { parameters = [], requestBody, responses }] of Object.entries(operations)) {
      const name = `${server} ${method.toUpperCase()} ${path}`;
      const successes = Object.entries(responses).filter(([status]) => status < 300);
      yield name;
      for (const parameter of parameters) yield `${name} ${parameter.in}.${parameter.name}`;
      for (const [part, body] of [['body', requestBody], ...successes]) {
        for (const { schema } of Object.values(body?.content ?? {})) yield* fieldsOf(schema, `${name} ${part}`);
      }
    }
  }
}

function* commandsOf(command, name = 'grantwell') {
  yield name;
  for (const { argChoices = [] } of command.registeredArguments) yield* argChoices.map((one) => `${name} ${one}`);
  for (const { long, argChoices = [] } of command.options) {
    yield `${name} ${long}`;
    yield* argChoices.map((one) => `${name} ${long}=${one}`);
  }
  for (const child of command.commands) yield* commandsOf(child, `${name} ${child.name()}`);
}

const fieldsOfFile = (name, schema) => fieldsOf(z.toJSONSchema(schema, { io: 'input' }), `${name} file`);

export async function declaredNames({ issuer, audience }) {
  const described = async (server, url) => operationsOf(server, (await request(`${url}/openapi.json`)).body);
  return [
    ...(await described('auth', issuer)),
    ...(await described('api', audience)),
    ...commandsOf(createProgram()),
    ...SETTING_NAMES.map((name) => `setting ${name}`),
    ...fieldsOfFile('configuration', configuration),
    ...fieldsOfFile('gateway', gatewayFile),
  ];
}
