// For `node --import`: appends the URL of each module that the process loads to the file in RECORD_MODULES_IN.
import { appendFileSync, openSync } from 'node:fs';
import { registerHooks } from 'node:module';

const record = openSync(process.env.RECORD_MODULES_IN, 'a');

registerHooks({
  resolve(specifier, context, next) {
    const resolved = next(specifier, context);
    appendFileSync(record, `${resolved.url}\n`);
    return resolved;
  },
});
