#!/usr/bin/env node
import { messageOf } from '@grantwell/shared/errors';
import { CommanderError } from 'commander';
import { createProgram } from './program.ts';
import { UsageError } from './terminal/usage-error.ts';

// A reader that has gone, such as `head` or a closed terminal, is no failure, and must not cut the clean-up short.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code === 'EPIPE' || error.code === 'EIO') return;
    if (stream === process.stdout && !process.exitCode) console.error(`Cannot write the output (${error.code}).`);
    process.exitCode ||= 1;
  });
}

try {
  await createProgram().parseAsync();
} catch (error) {
  // Commander has already printed its own message.
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
  else {
    console.error(messageOf(error));
    process.exitCode = error instanceof UsageError ? 2 : 1;
  }
}
