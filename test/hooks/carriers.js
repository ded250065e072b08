// The two ways to carry hooks, behind one face, so that every case is written once and runs for both.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { HOOK_NAMES } from '@grantwell/auth-server/platform/hooks/contract';
import { Webhook } from 'standardwebhooks';
import { scratchFolder } from '../harness/processes.js';
import { random } from '../harness/site.js';
import { signingSecret } from '../harness/webhook-receiver.js';

/** All that an event says of whom it is about. */
const namesIn = ({ user, client, username, email, params }) =>
  [user?.id, user?.email, username, email, params?.ticket, client?.client_id].filter(Boolean);

/** A team's hooks. Tests run side by side, so each says what the hooks do for its own user, client or ticket. */
export function createRules() {
  const rules = new Map();
  return {
    /** Returns the rule, which a test may change. Its `events` are those that it was asked about. */
    about(names, hooks = {}) {
      const rule = { ...hooks, events: [], asked: (hook) => rule.events.filter((event) => event.hook === hook) };
      for (const name of [names].flat()) rules.set(name, rule);
      return rule;
    },
    answer(event) {
      const rule = namesIn(event)
        .map((name) => rules.get(name))
        .find(Boolean);
      rule?.events.push(structuredClone(event));
      return rule?.[event.hook]?.(event);
    },
  };
}

/** An endpoint as a team would write it. It takes only what the `standardwebhooks` package verifies. */
export async function startEndpoint(answer) {
  const endpoint = { secret: signingSecret(), requests: [] };
  const server = createServer(async (request, response) => {
    const body = await buffer(request);
    endpoint.requests.push({ headers: request.headers, body });
    try {
      const result = await answer(new Webhook(endpoint.secret).verify(body, request.headers), response);
      if (response.headersSent) return;
      if (result === undefined) response.writeHead(204).end();
      else response.writeHead(200, { 'Content-Type': 'application/json' }).end(JSON.stringify(result));
    } catch (error) {
      response.writeHead(500).end(String(error));
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  endpoint.url = `http://127.0.0.1:${server.address().port}/hooks`;
  endpoint.server = server;
  endpoint.settings = (names = HOOK_NAMES, more = {}) => ({
    url: endpoint.url,
    secret: endpoint.secret,
    names,
    ...more,
  });
  endpoint.close = () => server.close().closeAllConnections();
  return endpoint;
}

export function writeSource(source, name = 'hooks.mjs') {
  const path = join(scratchFolder(), name);
  writeFileSync(path, source);
  return path;
}

/** The path of a real file for GRANTWELL_HOOKS, which hands every event to `answer`. */
export function writeModule(answer, names = HOOK_NAMES) {
  const key = random('answer');
  globalThis[key] = answer;
  return writeSource(`export default { ${names.map((name) => `${name}: (event) => globalThis.${key}(event)`)} };`);
}

/** Each gives the `env` and the `tenant` settings that turn the hooks on. */
export const CARRIERS = {
  module: (answer) => ({ env: { GRANTWELL_HOOKS: writeModule(answer) }, tenant: {}, close() {} }),
  async http(answer) {
    const { settings, close } = await startEndpoint(answer);
    return { env: {}, tenant: { hooks: settings(HOOK_NAMES, { timeout: 5 }) }, close };
  },
};
