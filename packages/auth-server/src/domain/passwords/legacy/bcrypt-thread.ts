import { parentPort } from 'node:worker_threads';
import { compareSync } from 'bcryptjs';

parentPort?.on('message', ({ hash, inputs }: { hash: string; inputs: string[] }) => {
  parentPort?.postMessage(inputs.some((input) => compareSync(input, hash)));
});
