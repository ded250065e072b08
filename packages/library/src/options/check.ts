import { describeFault } from '@grantwell/shared/mistakes';
import { faultsOf } from '@grantwell/shared/parse';
import { z } from 'zod';

export const callable = z.custom((value) => typeof value === 'function', 'must be a function');

/** An unset environment variable is the usual cause of an empty text. */
export const someText = z.string().min(1, 'must not be empty');

/** Throws one error that names each faulty option, and repeats no value. */
export function checkOptions(caller: string, schema: z.ZodType, options: unknown): void {
  const { error } = schema.safeParse(options ?? {});
  if (error) throw refuseOptions(caller, faultsOf(error).map(describeFault));
}

export const refuseOptions = (caller: string, faults: string[]): Error =>
  new TypeError(`${caller} cannot use its options:\n${faults.join('\n')}`);
