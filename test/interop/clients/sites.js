import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { build } from 'esbuild';
import { eventually } from '../../harness/eventually.js';
import { request } from '../../harness/http.js';
import { ROOT, scratchFolder, spawnProgram } from '../../harness/processes.js';

const MODULES = 'mpm_event authn_core authz_core authz_user headers proxy proxy_http auth_openidc'.split(' ');

/** Serves a function from a Request to a Response until the test ends. */
export async function serve(t, origin, answer) {
  const server = createServer(async (incoming, outgoing) => {
    const { method, headers, url } = incoming;
    const body = method === 'POST' ? await buffer(incoming) : undefined;
    const response = await answer(new Request(origin + url, { method, headers, body }));
    outgoing.writeHead(response.status, [...response.headers].flat()).end(await response.text());
  });
  await once(server.listen(new URL(origin).port, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
}

/** Bundles a page's module, and returns the new file. */
export async function bundle(folder, file, platform) {
  const outfile = join(folder, `bundled-${file}`);
  const nodeRequire = "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";
  await build({
    entryPoints: [join(folder, file)],
    outfile,
    platform,
    bundle: true,
    format: 'esm',
    nodePaths: [join(ROOT, 'node_modules')],
    banner: { js: platform === 'node' ? nodeRequire : '' },
  });
  return outfile;
}

async function startSite(t, origin, command, args, env) {
  const server = spawnProgram(command, args, { env });
  t.teardown(async () => {
    await server.stop('SIGTERM', { group: true });
    if (!t.passed) t.log(server.output);
  });
  await Promise.race([
    eventually('the site answers', () => request(`${origin}/signed-out`), 60_000),
    server.exited.then(({ stderr }) => Promise.reject(new Error(stderr))),
  ]);
}

/** Debian's Apache around the manual's block, except that it refreshes at every request. */
export function startApache(t, origin, block, env) {
  const folder = scratchFolder();
  const lines = [
    ...MODULES.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`),
    `Listen 127.0.0.1:${new URL(origin).port}`,
    'ServerName localhost',
    'PidFile pid',
    'ErrorLog "|/bin/cat"',
    'User nobody',
    'Group nogroup',
    'StartServers 1',
    readFileSync(block, 'utf8'),
    'OIDCRefreshAccessTokenBeforeExpiry 3600',
    // Node's fetch marks its requests as a script's, which Apache would refuse and not redirect.
    '<Location />',
    'OIDCUnAuthAction auth true',
    '</Location>',
  ];
  writeFileSync(join(folder, 'httpd.conf'), lines.join('\n'));
  return startSite(t, origin, '/usr/sbin/apache2', ['-d', folder, '-f', 'httpd.conf', '-DFOREGROUND'], env);
}

export function startFlask(t, origin, file, env) {
  const args = ['-B', '-m', 'flask', '--app', file, 'run', '--port', new URL(origin).port];
  return startSite(t, origin, '/usr/bin/python3', args, env);
}
