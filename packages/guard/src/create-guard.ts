import { assembleGuard } from './assemble.ts';
import type { Problem } from './base/refusals.ts';
import type { Guard } from './guard.ts';
import { connect } from './issuer/connection.ts';
import { type GuardOptions, parseOptions } from './options/options.ts';
import type { WebApiError } from './web-api.ts';

/** Starts to read the issuer's metadata, keys and revocations in the background. The issuer need not be up yet. */
export function createGuard(options: GuardOptions & { refusals?: 'standard' }): Guard;
export function createGuard(options: GuardOptions & { refusals: 'web-api' }): Guard<WebApiError>;
export function createGuard(options: GuardOptions): Guard<Problem | WebApiError>;
export function createGuard(options: GuardOptions): Guard<Problem | WebApiError> {
  const settings = parseOptions(options);
  return assembleGuard(settings, connect(settings));
}
