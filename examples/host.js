// What every example needs around it: a database, an issuer with the example's configuration, and passwords.
import { spawn } from 'node:child_process';
import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { applyConfiguration } from '@grantwell/auth-server/configuration/apply';
import { configuration } from '@grantwell/auth-server/configuration/schema';
import { openStore } from '@grantwell/auth-server/platform/storage/store';
import { readConfiguration } from '@grantwell/cli/configuration-file/read';
import { listenForStop } from '@grantwell/cli/process/stop-signal';
import { requireSecret } from '@grantwell/cli/storage/storage';
import { authJob } from '@grantwell/cli/supervisor/jobs';
import { runUntilStopped } from '@grantwell/cli/supervisor/run-until-stopped';
import { listen } from '@grantwell/shared/http/listen';
import { ConfigurationMistakes } from '@grantwell/shared/mistakes';
import { parseSettings } from '@grantwell/shared/settings';

const GRANTWELL = fileURLToPath(new URL('../scripts/grantwell.js', import.meta.url));

async function freePort(setting, fallback) {
  const port = Number(process.env[setting] || fallback);
  if (!Number.isInteger(port) || port < 1 || port > 65_535) throw new Error(`${setting} must be a port.`);
  await (await listen((request) => request.destroy(), { host: '127.0.0.1', port, setting })).close();
  return port;
}

/** Derived from the data folder's own random secret, so they are the same at each start and stored nowhere. */
function generateSecrets(folder, secret) {
  const files = readdirSync(folder).filter((name) => name.endsWith('.yaml') || name === 'start.js');
  const names = files.flatMap(
    (name) => readFileSync(join(folder, name), 'utf8').match(/(?<=\$\{|\benv\.)\w+_(PASSWORD|SECRET)\b/g) ?? [],
  );
  const derive = (name) => createHmac('sha256', secret).update(`example ${name}`).digest('hex');
  return Object.fromEntries(names.map((name) => [name, derive(name).slice(0, name.endsWith('SECRET') ? 64 : 20)]));
}

/** Applies grantwell.yaml, makes the example's own database, and returns the sample users. */
async function prepare(settings, folder, env) {
  const path = join(folder, 'grantwell.yaml');
  const file = readConfiguration(path, readFileSync(path), env, configuration);
  const store = await openStore(settings, { timeoutMs: 0, connections: 2 });
  try {
    await applyConfiguration(store, file.document);
    const found = await store.db.query(`SELECT FROM pg_database WHERE datname = 'example'`);
    if (found.length === 0) await store.db.query('CREATE DATABASE example');
    return file.document.tenants.flatMap(({ users = [] }) => users);
  } catch (error) {
    throw error instanceof ConfigurationMistakes ? file.locate(error) : error;
  } finally {
    await store.db.close();
  }
}

/** Runs a `grantwell` command that serves `url`, until it is closed. */
async function serveCommand(args, { cwd, env }, url) {
  const child = spawn(process.execPath, [GRANTWELL, ...args], { cwd, env, stdio: 'inherit' });
  const ended = once(child, 'exit');
  while (!(await fetch(url, { method: 'HEAD', redirect: 'manual' }).catch(() => false))) {
    if (await Promise.race([ended, sleep(50)])) throw new Error(`grantwell ${args.join(' ')} has stopped.`);
  }
  return { close: () => child.kill() && ended };
}

export async function hostExample(folder) {
  const [port, issuerPort] = [await freePort('EXAMPLE_PORT', 4102), await freePort('EXAMPLE_ISSUER_PORT', 4100)];
  const url = `http://localhost:${port}`;
  const hooks = join(folder, 'hooks.js');
  // Neither .env nor DATABASE_URL is read: sample accounts must never land in a real installation.
  const given = parseSettings({
    GRANTWELL_DATA_DIR: process.env.EXAMPLE_DATA_DIR || join(folder, '.grantwell'),
    GRANTWELL_AUTH_PORT: String(issuerPort),
    GRANTWELL_API_URL: url,
    GRANTWELL_LOG_LEVEL: 'error',
    GRANTWELL_HOOKS: existsSync(hooks) ? hooks : undefined,
  });
  let example, closing;
  const close = () => (closing ??= example?.close());
  // At once, or its guard would warn that the issuer has gone.
  listenForStop().received.then(close);
  await runUntilStopped(given, async (runner) => {
    const settings = requireSecret(await runner.openStorage());
    const DATABASE_URL = Object.assign(new URL(settings.databaseUrl), { pathname: 'example' }).href;
    const env = {
      ...generateSecrets(folder, settings.secret),
      ISSUER: settings.issuer,
      URL: url,
      PORT: String(port),
      DATABASE_URL,
    };
    const users = await prepare(settings, folder, env);
    // The hooks run in this process, and find the example's database here.
    process.env.APP_DATABASE_URL = DATABASE_URL;
    await runner.host(authJob(settings));
    const grantwell = (args, more) =>
      serveCommand(args, { cwd: folder, env: { GRANTWELL_LOG_LEVEL: 'warn', ...env, ...more } }, url);
    const { start } = await import(pathToFileURL(join(folder, 'start.js')).href);
    example = await start({ env, grantwell });
    const accounts = (example.users ?? users).map(({ username, password, roles = [] }) =>
      `  ${username.padEnd(8)}${password}  ${roles.join(', ')}`.trimEnd(),
    );
    console.log(
      [
        '',
        example.users ? `The API is at ${url}, and these are its users:` : `Open ${url} and sign in as one of:`,
        '',
        ...accounts,
        '',
        ...(example.notes ?? []),
        `The issuer is ${settings.issuer}. Ctrl-C stops it all.`,
      ].join('\n'),
    );
  }).finally(close);
}
