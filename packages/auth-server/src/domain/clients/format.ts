import { z } from 'zod';
import { GRANT_TYPES, isBuiltInGrant } from '../fields/grant-types.ts';
import { setOf } from '../fields/schemas.ts';
import { type StoredSettings, settingsFormat } from '../fields/stored-settings.ts';
import { type ClientSettings, clientSettings } from './settings.ts';

// Custom grant types are stored apart, so that a later release's own grant type is never taken for one of them.
const format = settingsFormat(
  'client',
  clientSettings.extend({
    grant_types: setOf(z.enum(GRANT_TYPES)).default(['authorization_code']),
    custom_grant_types: z.array(z.string()).nullish(),
  }),
);

export const clientFormat = {
  given: format.given,
  read(stored: StoredSettings): ClientSettings {
    const { custom_grant_types: custom, ...settings } = format.read(stored);
    return { ...settings, grant_types: [...settings.grant_types, ...(custom ?? [])] };
  },
  change(stored: StoredSettings, changes: { grant_types?: string[] | undefined }): StoredSettings {
    const { grant_types: all } = changes;
    if (!all) return format.change(stored, changes);
    const custom = all.filter((name) => !isBuiltInGrant(name));
    const apart = { grant_types: all.filter(isBuiltInGrant), custom_grant_types: custom.length > 0 ? custom : null };
    return format.change(stored, { ...changes, ...apart });
  },
};
