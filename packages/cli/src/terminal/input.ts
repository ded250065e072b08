import { ask } from './prompt.ts';
import { UsageError } from './usage-error.ts';

/** Reads a whole stream, and throws past `limit` bytes. `what` names the stream in that error. */
export async function readAll(stream: AsyncIterable<Buffer>, limit: number, what: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream) {
    size += chunk.length;
    if (size > limit) throw new Error(`${what} is longer than ${limit.toLocaleString('en')} bytes.`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Standard input as text, without the line ending that `echo` adds. PowerShell's files are UTF-16. */
export async function readPiped(what: string): Promise<string> {
  const bytes = await readAll(process.stdin, 64 * 1024, `The ${what}`);
  try {
    const encoding = bytes.toString('hex', 0, 2) === 'fffe' ? 'utf-16le' : 'utf-8';
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r?\n$/, '');
  } catch {
    throw new UsageError(`The ${what} on standard input is not valid UTF-8.`);
  }
}

async function fromVariable(name: string): Promise<string> {
  const environment = (await import('@grantwell/shared/settings')).readEnvironment();
  const value = Object.hasOwn(environment, name) && environment[name];
  // The name is not repeated: the usual slip is to pass the secret in its place.
  if (!value) throw new UsageError('That variable is empty or not set. Give the name of a variable, not its value.');
  return value;
}

async function fromPrompt(what: string): Promise<string> {
  const [first = '', second] = await ask([`New ${what}: `, 'Once more: '], { hidden: true });
  if (first !== second) throw new Error('The two differ. Nothing was changed.');
  return first;
}

/** From the named variable, or else from a hidden prompt on a terminal, or else from standard input. */
export async function readSecret(what: string, variable: string | undefined): Promise<string> {
  if (variable !== undefined) return fromVariable(variable);
  if (process.stdin.isTTY) return fromPrompt(what);
  const secret = await readPiped(what);
  if (secret === '') throw new UsageError(`No ${what} came on standard input. Add --help to see the ways to give one.`);
  if (/[\r\n]/.test(secret)) throw new UsageError(`The ${what} on standard input must be one line.`);
  return secret;
}
