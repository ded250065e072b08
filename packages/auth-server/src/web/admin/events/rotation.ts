import { z } from 'zod';
import { secretOverlap } from '../../../domain/clients/secrets.ts';
import { USUAL_OVERLAP } from '../../../domain/tenants/endpoints.ts';
import { signingSecret } from '../../../platform/outbound/signing.ts';

/** The body of a request for a new signing secret, for the hooks or for a webhook. */
export const rotation = z.strictObject({
  overlap: secretOverlap
    .default(USUAL_OVERLAP)
    .describe('Seconds for which the old secret signs too. 0 also ends earlier overlaps.'),
  secret: signingSecret.optional().describe('Generated, if it is left out.'),
});

export const shownOnce = z.object({ secret: z.string().describe('It is never shown again.') });
