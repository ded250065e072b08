import { Refusal } from '@grantwell/shared/errors';
import type { HookName } from './contract.ts';

/** A hook has refused the request. The message is the hook's own, for the person, and is kept out of the log. */
export class Denied extends Refusal {
  constructor(hook: HookName, text: string) {
    super(403, text, { code: 'access_denied', cause: `the ${hook} hook denied it` });
    this.name = 'Denied';
  }
}
