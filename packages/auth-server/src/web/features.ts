import { appRoutes } from './account/api/apps.ts';
import { credentialRoutes } from './account/api/credentials.ts';
import { deviceRoutes } from './account/api/devices.ts';
import { outsiderRoutes } from './account/api/outsiders.ts';
import { passkeyRoutes } from './account/api/passkeys.ts';
import { profileRoutes } from './account/api/profile.ts';
import { secondFactorRoutes } from './account/api/second-factor.ts';
import { upstreamRoutes } from './account/api/upstreams.ts';
import { addAppActions, appsSection } from './account/pages/apps.ts';
import { addDeviceActions, devicesSection } from './account/pages/devices.ts';
import { addEmailPages } from './account/pages/email.ts';
import { addLeavingPage, leavingSection } from './account/pages/leave.ts';
import { addPasskeyPages, passkeySection } from './account/pages/passkeys.ts';
import { addProfilePages, profileSection } from './account/pages/profile.ts';
import { addResetPages } from './account/pages/reset.ts';
import { addSecondFactorPages, secondFactorSection } from './account/pages/second-factor.ts';
import { addUpstreamPages, upstreamSection } from './account/pages/upstreams.ts';
import { administration } from './admin/feature.ts';
import { portal } from './developer/feature.ts';
import type { Feature } from './parts/feature.ts';

const gettingIn: Feature = { addPages: addResetPages, apiRoutes: outsiderRoutes };

const profile: Feature = {
  addPages(router, store) {
    addProfilePages(router, store);
    addEmailPages(router, store);
  },
  apiRoutes: (store) => [...profileRoutes(store), ...credentialRoutes(store)],
  accountSection: profileSection,
  notices: {
    'profile-saved': 'Your name is saved.',
    'password-changed': 'Your password is changed, and every other device is signed out.',
    'verification-sent': 'Check your mail for a link that verifies your address.',
    'email-confirmed': 'Your email address is confirmed.',
  },
};

const devices: Feature = {
  addPages: addDeviceActions,
  apiRoutes: deviceRoutes,
  accountSection: devicesSection,
  notices: {
    'device-ended': 'That device is signed out.',
    'other-devices-ended': 'Every other device is signed out.',
    'gone-already': 'That was gone already.',
  },
};

const apps: Feature = {
  addPages: addAppActions,
  apiRoutes: appRoutes,
  accountSection: appsSection,
  notices: { 'app-removed': 'That app is removed.', 'apps-removed': 'All approved apps are removed.' },
};

const leaving: Feature = { addPages: addLeavingPage, accountSection: (_store, ctx) => leavingSection(ctx) };

const secondFactor: Feature = {
  addPages: addSecondFactorPages,
  apiRoutes: secondFactorRoutes,
  accountSection: secondFactorSection,
  notices: {
    'second-factor-on': 'Signing in now takes a code from your authenticator app.',
    'second-factor-off': 'Your second factor is off.',
  },
};

const passkeys: Feature = {
  addPages: addPasskeyPages,
  apiRoutes: passkeyRoutes,
  accountSection: passkeySection,
  notices: {
    'passkey-added': 'Your passkey was added.',
    'passkey-renamed': 'Your passkey was renamed.',
    'passkey-removed': 'Your passkey was removed. You can delete it from your device too.',
  },
};

const upstreams: Feature = {
  addPages: addUpstreamPages,
  apiRoutes: upstreamRoutes,
  accountSection: upstreamSection,
  notices: {
    'upstream-linked': 'The account is linked. You can sign in with it from now on.',
    'upstream-unlinked': 'The account is no longer linked.',
  },
};

/** In the order in which `/account` shows them. */
export const FEATURES: Feature[] = [
  administration,
  gettingIn,
  profile,
  secondFactor,
  passkeys,
  upstreams,
  portal,
  devices,
  apps,
  leaving,
];
