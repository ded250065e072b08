export const FEED_PATH = '/revocations';

export const DISCOVERY_PATHS = ['/.well-known/openid-configuration', '/.well-known/oauth-authorization-server'];

/** They hold nothing private, so any origin may read them. */
export const OPEN_PATHS = [...DISCOVERY_PATHS, '/jwks', FEED_PATH];

export const DEVICE_PATH = '/device_authorization';

/** A page may call them from an origin that a client has registered. */
export const CLIENT_PATHS = ['/token', '/userinfo', '/revoke', '/introspect', '/par', '/passcode', DEVICE_PATH];

export const REGISTER_PATH = '/register';

/** Any origin may call these, since a client that is about to register has none yet. */
export const isRegistrationPath = (path: string): boolean => `${path}/`.startsWith(`${REGISTER_PATH}/`);

/** Programs call these, and get OAuth's error body from them. */
export const isProtocolPath = (path: string): boolean =>
  CLIENT_PATHS.includes(path) || OPEN_PATHS.includes(path) || isRegistrationPath(path);
