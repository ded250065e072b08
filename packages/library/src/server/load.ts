type AuthServer = typeof import('@grantwell/auth-server');

const RUNTIME_NOTICE = 'oidc-provider WARNING: Unsupported runtime';

let loading: Promise<AuthServer> | undefined;

/**
 * As it loads, oidc-provider prints a warning on Node 20 and on any release that is not LTS, and has no switch for it.
 * So that one line is held back until it has loaded. Whatever else is printed meanwhile goes through.
 */
async function loadQuietly(): Promise<AuthServer> {
  const { warn } = console;
  const filtered = (...parts: unknown[]): void => {
    if (typeof parts[0] !== 'string' || !parts[0].includes(RUNTIME_NOTICE)) warn.apply(console, parts);
  };
  console.warn = filtered;
  try {
    await import('oidc-provider');
  } finally {
    if (console.warn === filtered) console.warn = warn;
  }
  return import('@grantwell/auth-server');
}

export function loadAuthServer(): Promise<AuthServer> {
  loading ??= loadQuietly();
  return loading;
}
