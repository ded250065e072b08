export const FEED_PATH = '/revocations';

export const DISCOVERY_PATHS = ['/.well-known/openid-configuration', '/.well-known/oauth-authorization-server'];

/** What a verifier reads before it can check a token. */
export const VERIFIER_PATHS = [...DISCOVERY_PATHS, '/jwks'];

/** These endpoints serve nothing private, so any origin may read them. */
export const OPEN_PATHS = [...VERIFIER_PATHS, FEED_PATH];

export const DEVICE_PATH = '/device_authorization';

/** A browser may call these endpoints from an origin that a client has registered. */
export const CLIENT_PATHS = ['/token', '/userinfo', '/revoke', '/introspect', '/par', '/passcode', DEVICE_PATH];

export const REGISTER_PATH = '/register';

/** Any origin may call the registration endpoints, since a new client has no registered origin yet. */
export const isRegistrationPath = (path: string): boolean => `${path}/`.startsWith(`${REGISTER_PATH}/`);

/** The endpoints that programs call. Their errors are sent as OAuth error bodies. */
export const isProtocolPath = (path: string): boolean =>
  CLIENT_PATHS.includes(path) || OPEN_PATHS.includes(path) || isRegistrationPath(path);
