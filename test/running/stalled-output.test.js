import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fitLine } from '@grantwell/shared/output/fit-line';
import { createLineQueue } from '@grantwell/shared/output/line-queue';
import ava from 'ava';
import { createDatabase } from '../harness/database.js';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { freePort } from '../harness/ports.js';
import { ROOT, scratchFolder, spawnProgram } from '../harness/processes.js';
import { place } from './observe.js';
import { closedPipe, fullDisk, spawnOn, unreadPipe, unreadSocket } from './outputs.js';

const test = ava.serial;
const [MAIN, PRINTER] = [join(ROOT, 'packages/cli/src/main.ts'), join(ROOT, 'test/running/printer.js')];
const database = await createDatabase();
test.after.always(() => database.drop());

const NODE_COMPILE_CACHE = join(ROOT, 'node_modules/.cache/node');
const within = (url, options) => fetch(url, { ...options, signal: AbortSignal.timeout(20_000) });
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const reported = (logs) => sum(logs.map(({ dropped = 0 }) => dropped));

async function droppedAt(port, labels = '') {
  const lines = (await (await within(`http://127.0.0.1:${port}/metrics`)).text()).split('\n');
  const own = lines.filter((line) => line.startsWith('grantwell_log_lines_dropped_total{') && line.includes(labels));
  return own.map((line) => Number(line.split(' ').at(-1)));
}

async function installation() {
  const [{ env, issuer, apiUrl }, metrics] = [await place(), await freePort()];
  const stored = { DATABASE_URL: database.url, GRANTWELL_SECRET: 'a secret for the tests of stalled output' };
  return { issuer, apiUrl, metrics, env: { ...env, ...stored, NODE_COMPILE_CACHE, GRANTWELL_METRICS_PORT: metrics } };
}

async function gatewayArguments() {
  const [listen, metrics_port, path] = [await freePort(), await freePort(), join(scratchFolder(), 'gateway.json')];
  const issuer = `http://127.0.0.1:${await freePort()}`;
  writeFileSync(path, JSON.stringify({ listen, metrics_port, issuer, audience: 'api', routes: [{ path: '/*' }] }));
  return { args: [MAIN, 'gateway', path], url: `http://127.0.0.1:${listen}`, metrics: metrics_port };
}

const answers = (url) => eventually('it answers', () => within(url), 90_000);

/** Sends requests whose lines are as long as they can be, and resolves once each has been answered. */
async function flood(url, count, headers) {
  let sent = 0;
  const sender = async () => {
    while (sent < count) await (await within(`${url}/${sent++}/${'x'.repeat(200)}`, { headers })).arrayBuffer();
  };
  await Promise.all(Array.from({ length: 8 }, sender));
}

for (const [name, open] of Object.entries({ pipe: unreadPipe, socket: unreadSocket })) {
  test(`with its output on an unread ${name}, a server goes on, and later logs how many lines it dropped`, async (t) => {
    const [output, { args, url, metrics }] = [await open(), await gatewayArguments()];
    const gateway = spawnOn(t, output, args, { NODE_COMPILE_CACHE });
    await answers(`${url}/_gateway/healthz`);
    await flood(url, 3500);
    const [dropped] = await droppedAt(metrics);
    t.true(dropped > 0);
    output.resume();
    await eventually('the gap is reported', () => reported(output.logs()) >= dropped);
    t.deepEqual(await droppedAt(metrics), [reported(output.logs())]);
    const kept = output.logs().filter(({ status }) => status === 404).length;
    t.true(kept < 3500 && kept + reported(output.logs()) >= 3500);
    t.is(await gateway.stop(), 0);
  });

  test(`workers that share an unread ${name} go on after one of them is replaced, and stop on a signal`, async (t) => {
    const [output, { env, apiUrl, metrics }] = [await open(), await installation()];
    const server = spawnOn(t, output, [MAIN, 'serve', 'api'], { ...env, GRANTWELL_WORKERS: '2' });
    const workers = () => readFileSync(`/proc/${server.pid}/task/${server.pid}/children`, 'utf8').trim().split(' ');
    const bothListen = async () => (await droppedAt(metrics, 'server="api"')).length === 2;
    await eventually('both listen', bothListen, 90_000);
    await flood(apiUrl, 800);
    // A process that starts or exits makes the descriptor that it shares a blocking one.
    const [first] = workers();
    process.kill(Number(first), 'SIGTERM');
    await eventually('it is replaced', () => workers().length === 2 && !workers().includes(first));
    await eventually('both listen again', bothListen, 90_000);
    process.kill(Number(workers()[0]), 'SIGTERM');
    await eventually('it has gone', async () => !(await bothListen()));
    await eventually('both listen once more', bothListen, 90_000);
    await flood(apiUrl, 50, { Connection: 'close' });
    t.is(await server.stop(), 0);
    output.resume();
    await eventually('the lines that fitted are read', () => output.logs().length > 0);
  });
}

test('on a full disk, start serves, counts the lines of each process, and stops with status 0', async (t) => {
  const { env, issuer, apiUrl, metrics } = await installation();
  const server = spawnOn(t, fullDisk(), [MAIN, 'start', '--demo'], env);
  await eventually('the API is ready', async () => (await within(`${apiUrl}/readyz`)).ok, 90_000);
  for (const url of [issuer, apiUrl]) await flood(url, 20);
  t.is((await request(`${issuer}/jwks`)).status, 200);
  for (const name of ['auth', 'api']) t.true((await droppedAt(metrics, `server="${name}"`))[0] > 0, name);
  t.is((await droppedAt(metrics, 'server="supervisor"')).length, 1);
  t.is(await server.stop(), 0);
});

test('with its output on a closed pipe, a server goes on and counts what it drops', async (t) => {
  const { env, issuer, metrics } = await installation();
  const server = spawnOn(t, closedPipe(), [MAIN, 'serve', 'auth'], env);
  await answers(`${issuer}/healthz`);
  await flood(issuer, 20);
  const dropped = await droppedAt(metrics);
  t.true(dropped.length === 1 && dropped[0] >= 20);
  t.is(await server.stop(), 0);
});

test('on a terminal that was stopped with Ctrl-S, a server goes on, and its lines come after Ctrl-Q', async (t) => {
  const { args, url } = await gatewayArguments();
  const command = `exec ${[process.execPath, ...args].map((word) => `'${word}'`).join(' ')}`;
  const terminal = spawn('script', ['-qefc', command, '/dev/null'], { cwd: scratchFolder() });
  t.teardown(() => terminal.kill('SIGKILL'));
  let shown = '';
  terminal.stdout.on('data', (text) => (shown += text));
  await answers(`${url}/_gateway/healthz`);
  terminal.stdin.write('\x13');
  await flood(url, 300);
  await within(`${url}/the-last`);
  t.notRegex(shown, /the-last/);
  terminal.stdin.write('\x11');
  await eventually('the lines come', () => shown.includes('GET /the-last'));
  terminal.stdin.write('\x03');
  t.deepEqual(await once(terminal, 'exit'), [0, null]);
});

const ENDINGS = { 'an exit': ['process.exit(0)', 0], 'a crash': ['throw new Error("the end")', 1], 'its end': ['', 0] };
for (const [name, [ending, expected]] of Object.entries(ENDINGS)) {
  test(`a reader that is behind at ${name} still gets every line, in order`, async (t) => {
    const code = `for (let n = 0; n < 3000; n++) log.info({ n }, 'é'.repeat(80)); ${ending}`;
    const script = '{ "$0" "$1" "$2"; echo "status $?" >&2; } | while IFS= read -r line; do echo "$line"; done';
    const program = spawnProgram('sh', ['-c', script, process.execPath, PRINTER, code]);
    const { stderr } = await program.exited;
    t.deepEqual(
      program.logs().map(({ n }) => n),
      [...Array(3000).keys()],
    );
    t.regex(stderr, expected ? /the end[\s\S]*status 1\n$/ : /^status 0\n$/);
  });
}

test('what is printed beside the log is dropped too, and a crash ends the process though nobody reads', async (t) => {
  const result = join(scratchFolder(), 'held');
  const code = `
    for (let n = 0; n < 3000; n++) { console.log('m'.repeat(999)); console.error('w'.repeat(999)); }
    const held = process.stdout.writableLength + process.stderr.writableLength;
    process.getBuiltinModule('node:fs').writeFileSync(${JSON.stringify(result)}, String(held));
    process.getBuiltinModule('node:child_process').spawnSync('true', { stdio: 'inherit' });
    throw new Error('the end');`;
  t.is(await spawnOn(t, unreadPipe(), [PRINTER, code], {}).exited, 1);
  t.is(readFileSync(result, 'utf8'), '0');
});

test('a line that a full disk cut short is completed when there is room, and the gap is reported after it', async (t) => {
  let [written, room] = ['', 6];
  const writeNow = (bytes) => {
    const taken = bytes.subarray(0, room - written.length);
    if (taken.length === 0) throw Object.assign(new Error('full'), { code: 'ENOSPC' });
    written += taken;
    return taken.length;
  };
  const queue = createLineQueue(writeNow, { dropped() {}, resumed: (lines) => queue.write(`${lines} lost\n`) });
  for (const line of ['one\n', 'two\n', 'three\n', 'four\nfive\n']) {
    queue.write(line);
    queue.flush();
  }
  room = 100;
  await eventually('the gap is reported', () => written.includes('lost'));
  t.is(written, 'one\ntwo\n3 lost\n');
});

test("a worker's line is shortened to what a shared pipe takes in one piece, and is still JSON", (t) => {
  const line = fitLine(
    `${JSON.stringify({ msg: 'kept', err: { message: 'é'.repeat(9000), stack: 's'.repeat(9000) } })}\n`,
  );
  t.true(Buffer.byteLength(line) <= 4096);
  t.like(JSON.parse(line), { msg: 'kept' });
  t.regex(JSON.parse(line).err.message, /^é+…$/);
});
