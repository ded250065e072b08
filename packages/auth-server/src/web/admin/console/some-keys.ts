import { jsonObject } from '../../../domain/fields/schemas.ts';

/** What the routes that change some keys of a JSON object have in common. */
export const someKeys = {
  description:
    'Sets each top-level key that is sent, whole, and removes those sent as null. Other keys stay, even if another ' +
    'caller is changing them. The answer is the whole object afterwards.',
  body: jsonObject,
  response: jsonObject,
};
