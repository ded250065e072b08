import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { eventually } from './eventually.js';
import { afterThisProcess } from './reaper.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const MAIN = join(ROOT, 'packages/cli/src/main.ts');

/** A new 0700 folder, removed when this process exits. */
export function scratchFolder(prefix = 'grantwell-test-') {
  const folder = mkdtempSync(join(tmpdir(), prefix));
  scratch.push(folder);
  return folder;
}
const scratch = [];
process.on('exit', () => {
  for (const folder of scratch) rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
});

let emptyFolder;

/** The developer's own settings must never reach a test. */
const inherited = () =>
  Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(GRANTWELL_|DATABASE_URL(_FILE)?$|npm_)/.test(name)),
  );

/**
 * Starts a program in a process group of its own, by default in an empty folder. Whatever is left of the group
 * gets SIGTERM when this process ends. `stdout`, `stderr` and `output` (both) grow as it writes.
 */
export function spawnProgram(command, args, { env, cwd, input, ...options } = {}) {
  emptyFolder ??= scratchFolder();
  const child = spawn(command, args, {
    ...options,
    cwd: cwd ?? emptyFolder,
    env: { ...inherited(), ...env },
    detached: true,
  });
  const spare = afterThisProcess('sh', '-c', 'kill -TERM "-$0"; kill -CONT "-$0"', String(child.pid));
  let ended = false;
  const handle = {
    pid: child.pid,
    stdout: '',
    stderr: '',
    output: '',
    running: () => !ended,
    /** Resolves with {status, signal, stdout, stderr} once it, and all that shares its output, has ended. */
    exited: new Promise((resolve, reject) => {
      child.on('error', reject).on('close', (status, signal) => {
        ended = true;
        spare();
        resolve({ status, signal, stdout: handle.stdout, stderr: handle.stderr });
      });
    }),
    /** Resolves with the match of a pattern, or with a string, once the output holds it. */
    async waitFor(pattern, deadlineMs = 90_000) {
      const find = () =>
        typeof pattern === 'string' ? handle.output.includes(pattern) && pattern : handle.output.match(pattern);
      await eventually('it is printed', () => find() || ended, deadlineMs).catch(() => {});
      const found = find();
      if (!found) throw new Error(`${pattern} was not printed. The output was:\n${handle.output}`);
      return found;
    },
    /** Signals the process alone, or with `group` all of its group, as a terminal does. Resolves like `exited`. */
    stop(signal = 'SIGTERM', { group = false } = {}) {
      if (!group) child.kill(signal);
      else if (!ended) process.kill(-child.pid, signal);
      return handle.exited;
    },
    /** The JSON log lines so far. */
    logs: () =>
      handle.stdout
        .split('\n')
        .slice(0, -1)
        .filter((line) => line.startsWith('{'))
        .map((line) => JSON.parse(line)),
  };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      handle[name] += text;
      handle.output += text;
    });
  }
  child.stdin.on('error', () => {}).end(input);
  return handle;
}

/** Saves each start about a third of its time. */
const NODE_COMPILE_CACHE = join(ROOT, 'node_modules/.cache/node');

/** Starts `grantwell ARGS` from the sources. */
export const spawnCli = (args, options) =>
  spawnProgram(process.execPath, [MAIN, ...args], { ...options, env: { NODE_COMPILE_CACHE, ...options?.env } });

/** Runs `grantwell ARGS` to its end, with `input` as standard input. */
export const runCli = (args, options) => spawnCli(args, options).exited;
