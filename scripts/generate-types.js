// The library's types of the admin API and of a configuration, from the server's own schemas. They are never committed:
// the build and the type check write them anew, so they cannot be out of date.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { z } from 'zod';

const LIBRARY = new URL('../packages/library/', import.meta.url);
const GENERATED = new URL('src/generated/', LIBRARY);

// The generator needs the compiler interface of TypeScript 5, so both are installed in the library's own folder.
const requireFromLibrary = createRequire(LIBRARY);

/** `load` imports a module of `packages/`, given its path with no extension. */
async function adminDocument(load) {
  const { openDatabase } = await load('shared/src/database');
  const { describeApi } = await load('shared/src/json-api/openapi');
  const { describeAccess } = await load('auth-server/src/web/api/access');
  const { FEATURES } = await load('auth-server/src/web/features');
  // No route runs, so this database is never connected to.
  const store = { db: openDatabase('postgres://unused.invalid') };
  const routes = FEATURES.flatMap((feature) => feature.apiRoutes?.(store) ?? []);
  const outline = { title: 'Admin API', description: '', url: '/', describeAccess };
  return describeApi({ ...outline, routes: routes.filter(({ access }) => access === 'admin') });
}

async function configurationDocument(load) {
  const { hoistDefinitions } = await load('shared/src/json-api/definitions');
  const { configuration } = await load('auth-server/src/configuration/schema');
  // Choices become plain text, since that is their type in an object which is declared apart from the call.
  function override({ jsonSchema }) {
    delete jsonSchema.enum;
    delete jsonSchema.const;
  }
  const schemas = {};
  schemas.Configuration = hoistDefinitions(z.toJSONSchema(configuration, { io: 'input', override }), schemas);
  return { openapi: '3.1.0', info: { title: 'Configuration', version: '1' }, components: { schemas } };
}

async function write(name, document, options) {
  const { default: generate, astToString } = requireFromLibrary('openapi-typescript');
  // TypeScript refuses a member that refers to itself, as the type of any JSON would.
  const schemas = { ...document.components.schemas, JsonValue: {} };
  const whole = JSON.parse(JSON.stringify({ ...document, components: { ...document.components, schemas } }));
  const types = await generate(whole, { defaultNonNullable: false, silent: true, ...options });
  fs.writeFileSync(new URL(name, GENERATED), astToString(types));
}

/** Reads the schemas from the modules under `tree`: the sources, or built files on a Node that runs no TypeScript. */
export async function generateTypes(tree, extension) {
  const load = (path) => import(new URL(`packages/${path}${extension}`, tree));
  // First, so that oidc-provider prints no warning on Node 20.
  await (await load('library/src/server/load')).loadAuthServer();
  fs.mkdirSync(GENERATED, { recursive: true });
  await write('admin-api.ts', await adminDocument(load));
  await write('configuration.ts', await configurationDocument(load), { immutable: true });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await generateTypes(new URL('..', import.meta.url), '.ts');
