// Places for a command's output that can stop taking it.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, openSync } from 'node:fs';
import { connect, createServer, Socket } from 'node:net';
import { join } from 'node:path';
import { scratchFolder } from '../harness/processes.js';

function reading(socket, target) {
  const output = {
    /** What to give `spawn` as a standard stream. */
    target,
    text: '',
    resume: () =>
      socket
        .setEncoding('utf8')
        .on('data', (text) => (output.text += text))
        .resume(),
    close: () => socket.destroy(),
    /** Throws if a line is not whole. */
    logs: () =>
      output.text
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line)),
  };
  return output;
}

/** A pipe that nobody reads until `resume`. */
export function unreadPipe() {
  const path = join(scratchFolder(), 'pipe');
  execFileSync('mkfifo', [path]);
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  return reading(new Socket({ fd, writable: false, pauseOnCreate: true }).unref(), openSync(path, 'w'));
}

/** A Unix socket, such as systemd gives a service, that nobody reads until `resume`. */
export async function unreadSocket() {
  const path = join(scratchFolder(), 'socket');
  const server = createServer({ pauseOnConnect: true }).listen(path);
  const writer = connect(path).unref();
  const [[reader]] = await Promise.all([once(server, 'connection'), once(writer, 'connect')]);
  server.close();
  return reading(reader.unref(), writer);
}

export function closedPipe() {
  const output = unreadPipe();
  output.close();
  return output;
}

export function fullDisk() {
  const target = openSync('/dev/full', 'w');
  return { target, close: () => closeSync(target) };
}

/** Runs Node with both standard streams on `output`. It is killed at the end of the test. */
export function spawnOn(t, { target }, args, env) {
  const child = spawn(process.execPath, args, { cwd: scratchFolder(), env, stdio: ['ignore', target, target] });
  const exited = once(child, 'exit').then(([status]) => status);
  t.teardown(() => child.kill('SIGKILL'));
  return { pid: child.pid, exited, stop: () => child.kill('SIGTERM') && exited };
}
