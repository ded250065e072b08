// A program that mounts two servers, uses them and closes them. It writes what they changed in it to a file.
import assert from 'node:assert';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import v8 from 'node:v8';
import pg from 'pg';
import { register } from 'prom-client';

const [entry, reportFile, ...databases] = process.argv.slice(2);

const stateOfProcess = () => ({
  listeners: process.eventNames().map((name) => `${String(name)} ${process.listenerCount(name)}`),
  // It follows from V8's flags.
  flags: v8.cachedDataVersionTag(),
  env: { ...process.env },
  cwd: process.cwd(),
  files: fs.readdirSync('.'),
  title: process.title,
  umask: process.umask(),
  stackTraceLimit: Error.stackTraceLimit,
  output: [console.warn, console.log, process.stdout.write, process.stderr.write].map(String),
  parsers: Object.values(pg.types.builtins).map((oid) => String(pg.types.getTypeParser(oid))),
  metrics: register.getMetricsAsArray().length,
});

async function mount(createServer, databaseUrl) {
  const program = http.createServer().listen(0, '127.0.0.1');
  await once(program, 'listening');
  const issuer = `http://localhost:${program.address().port}/auth`;
  const client = { client_id: 'app', token_endpoint_auth_method: 'none', first_party: true, grant_types: ['password'] };
  const user = { username: 'alice', password: 'plum tractor violin' };
  const config = { tenants: [{ id: 'default', clients: [{ ...client, scope: 'openid' }], users: [user] }] };
  const { handler, close } = await createServer({ issuer, databaseUrl, secret: 's'.repeat(32), config });
  program.on('request', handler);
  const body = new URLSearchParams({ grant_type: 'password', client_id: 'app', ...user });
  const answers = [await fetch(`${issuer}/token`, { method: 'POST', body }), await fetch(`${issuer}/admin`)];
  await Promise.all(answers.map((answer) => answer.text()));
  return { statuses: answers.map(({ status }) => status), stop: () => close().then(() => program.close()) };
}

const before = stateOfProcess();
const { createServer } = await import(entry);
// A start that fails must hold nothing either.
const refusedOptions = { issuer: 'http://localhost', databaseUrl: databases[0], secret: 's'.repeat(32) };
await assert.rejects(createServer({ ...refusedOptions, config: { tenants: [{}] } }));
const servers = await Promise.all(databases.map((url) => mount(createServer, url)));
const during = stateOfProcess();
await Promise.all(servers.map(({ stop }) => stop()));
fs.writeFileSync(reportFile, JSON.stringify({ before, during, statuses: servers.map(({ statuses }) => statuses) }));
