import { pageQuery } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import { describeEvent } from '../../../domain/events/describe.ts';
import { eventCursor, spellCursor } from '../../../platform/events/cursor.ts';
import { readFeed } from '../../../platform/events/feed.ts';
import { eventPattern } from '../../../platform/events/types.ts';
import { type AdminRoute, adminRoutes } from '../console/section.ts';

export const event = z.object({
  id: z.string().describe('The same in the feed, and in every try of every webhook.'),
  type: z.string().describe("The audit log's action, such as user.created."),
  timestamp: z.iso.datetime(),
  tenant: z.string(),
  data: z
    .record(z.string(), z.unknown())
    .describe("The type's own fields, and actor, address, user_id, client_id and user where they apply."),
});

const query = pageQuery(z.string())
  .omit({ cursor: true })
  .extend({
    after: eventCursor
      .optional()
      .describe('The next_cursor of the last answer. Without it, the oldest event is first.'),
    type: z
      .string()
      .transform((text) => text.split(','))
      .pipe(z.array(eventPattern))
      .optional()
      .describe('Types or patterns, separated by commas, such as user.*,sign_in.failed.'),
  });

const route = adminRoutes('Events');

export const feedRoutes = (): AdminRoute[] => [
  route('GET', '/api/v1/admin/events', {
    summary: 'Read events',
    description: 'The oldest first. Following next_cursor gives each event once, even one that was committed late.',
    query,
    response: z.object({
      items: z.array(event),
      next_cursor: z.string().describe('Never null: keep it, to ask for what happens later.'),
      has_more: z.boolean().describe('False once you have caught up. Under a filter, a page can be empty before then.'),
    }),
    refusals: { 410: 'Events after the cursor have been deleted, or an older backup has been restored.' },
    async handle({ caller, query }) {
      const { events, next, more } = await caller.change((unit) => readFeed(unit, query));
      return { items: events.map(describeEvent), next_cursor: spellCursor(next), has_more: more };
    },
  }),
];
