import type { Log } from '@grantwell/shared/logging';
import { type CallCounter, createCallCounter } from './calls.ts';
import type { HooksModule } from './module.ts';
import { createPoster, type PostEvent } from './over-http.ts';

/** What a process needs in order to call hooks. */
export interface HookHost {
  module: HooksModule;
  post: PostEvent;
  calls: CallCounter;
  log: Pick<Log, 'warn'> | undefined;
}

/** A command passes nothing: it signs nobody in, so it loads none of the operator's code. */
export const createHookHost = (module: HooksModule = {}, log?: Log): HookHost => ({
  module,
  post: createPoster(),
  calls: createCallCounter(),
  log,
});
