import { statSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { messageOf, whyUnreadable } from '@grantwell/shared/errors';
import { type AuthSettings, SettingsError } from '@grantwell/shared/settings';
import { HOOK_NAMES, type HookEvent, type HookName } from './contract.ts';
import { HookFault, placeOf } from './failure.ts';

export const MODULE_TIMEOUT = 5;

/** Takes an event, and gives the answer as JSON, or undefined for none. */
type ModuleHook = (event: HookEvent) => Promise<string | undefined>;

export type HooksModule = Partial<Record<HookName, ModuleHook>>;

const JSON_KINDS = ['Object', 'Array', 'String', 'Number', 'Boolean', 'Null', 'Undefined'];

const late = (): HookFault => new HookFault(`it did not answer within ${MODULE_TIMEOUT} s`);

function inTime(answer: unknown): Promise<unknown> {
  return new Promise((resolve, reject) => {
    let timer: NodeJS.Timeout | undefined;
    let settled = false;
    const end = (settle: (value: unknown) => void) => (value: unknown) => {
      settled = true;
      clearTimeout(timer);
      settle(value);
    };
    Promise.resolve(answer).then(end(resolve), end(reject));
    // A hook that waits for nothing has answered by then, and a timer would cost more than the hook.
    void Promise.resolve().then(() => {
      if (!settled) timer = setTimeout(() => reject(late()), MODULE_TIMEOUT * 1000);
    });
  });
}

/** What JSON.stringify and JSON.parse would make of an event, in a third of their time. */
function copyOf(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(copyOf);
  const copy: Record<string, unknown> = { ...value };
  for (const key in copy) {
    if (copy[key] === undefined) delete copy[key];
    else if (typeof copy[key] === 'object') copy[key] = copyOf(copy[key]);
  }
  return copy;
}

/** As JSON, an Error, a Map or a forgotten Promise would be {}. As a whole answer, that means "go on". */
function requireJson(key: string, value: unknown): unknown {
  const kind = Object.prototype.toString.call(value).slice(8, -1);
  if (JSON_KINDS.includes(kind)) return value;
  throw new HookFault(
    `its answer${key && `'s field ${JSON.stringify(key.slice(0, 50))}`} has the type ${kind}, which is not JSON`,
  );
}

/** The hook gets a copy, so it cannot change a cached object. Its answer becomes JSON, as over HTTP. */
const overJson =
  (hooks: object, hook: (event: unknown) => unknown): ModuleHook =>
  async (event) => {
    const answer = await inTime(hook.call(hooks, copyOf(event)));
    return answer === undefined ? undefined : JSON.stringify(answer, requireJson);
  };

/** A misspelt name is refused, since that hook would silently never run. `source` names the setting, for errors. */
function checked(hooks: unknown, source: string): HooksModule {
  const names = HOOK_NAMES.join(', ');
  if (typeof hooks !== 'object' || hooks === null || Array.isArray(hooks) || hooks instanceof Promise) {
    throw new SettingsError(`${source} must give an object with any of these functions: ${names}`);
  }
  const unknown = Object.keys(hooks).find((key) => !HOOK_NAMES.some((name) => name === key));
  if (unknown)
    throw new SettingsError(`${source} has ${JSON.stringify(unknown)}, which is not a hook. The hooks are ${names}`);
  const module: HooksModule = {};
  for (const name of HOOK_NAMES) {
    const hook: unknown = Reflect.get(hooks, name);
    if (hook === undefined) continue;
    if (typeof hook !== 'function') throw new SettingsError(`In ${source}, ${name} must be a function`);
    module[name] = overJson(hooks, hook as (event: unknown) => unknown);
  }
  return module;
}

async function importHooks(path: string): Promise<unknown> {
  try {
    statSync(path);
  } catch (error) {
    throw new SettingsError(`GRANTWELL_HOOKS names ${path}, which cannot be read: ${whyUnreadable(error)}`);
  }
  const exported = await import(pathToFileURL(path).href).catch((error: unknown) => {
    // Node gives no place for a mistake of syntax, but its own check prints one.
    const where =
      error instanceof SyntaxError
        ? `. To see where, run: node --check ${path}`
        : placeOf(error)?.replace(/^/, ', at ');
    throw new SettingsError(`GRANTWELL_HOOKS names ${path}, which failed to load: ${messageOf(error)}${where ?? ''}`);
  });
  // TypeScript's CommonJS output nests the default export.
  const hooks: unknown = exported.default?.__esModule ? exported.default.default : exported.default;
  const beside = HOOK_NAMES.find((name) => exported[name] && exported[name] !== Reflect.get(Object(hooks), name));
  if (hooks === undefined || beside) {
    throw new SettingsError(
      `${path} must have its hooks in its default export: export default { ${beside ?? 'token'}(event) { … } }`,
    );
  }
  return hooks;
}

/** The operator's hooks, which run for every tenant. A server does not start without those that it was told to run. */
export async function loadModule({ hooks, hooksPath }: AuthSettings): Promise<HooksModule> {
  if (hooks !== undefined) return checked(hooks, 'the option hooks');
  return hooksPath ? checked(await importHooks(hooksPath), 'the module in GRANTWELL_HOOKS') : {};
}
