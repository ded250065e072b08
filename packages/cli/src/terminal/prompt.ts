import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { printable } from './print.ts';

const CANCELLED = 'Cancelled. Nothing was changed.';

/** Asks on the terminal. Questions go to standard error, so that the command's output can be piped. */
export async function ask(questions: string[], { hidden = false } = {}): Promise<string[]> {
  const output = hidden ? new Writable({ write: (_chunk, _encoding, done) => done() }) : process.stderr;
  const terminal = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 });
  terminal.on('SIGINT', () => terminal.close());
  const lines = terminal[Symbol.asyncIterator]();
  const answers: string[] = [];
  try {
    for (const question of questions.map(printable)) {
      terminal.setPrompt(question);
      if (hidden) process.stderr.write(question);
      else terminal.prompt();
      const line = await lines.next();
      if (hidden || line.done) process.stderr.write('\n');
      if (line.done) throw new Error(CANCELLED);
      answers.push(line.value);
    }
    return answers;
  } finally {
    terminal.close();
  }
}

/** Throws unless the person agrees. It asks only on a terminal, so that scripts need no `--yes`. */
export async function confirm({ yes }: { yes?: boolean }, question: string): Promise<void> {
  if (yes || !process.stdin.isTTY || !process.stderr.isTTY) return;
  const [reply = ''] = await ask([`${question} [y/N] `]);
  if (!/^y(es)?$/i.test(reply.trim())) throw new Error(CANCELLED);
}
