import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { decodeJwt } from 'jose';

/** An app's back-channel logout endpoint. It answers 503 unless `accepts(sid)`, which a test may replace. */
export async function startLogoutReceiver() {
  const tries = [];
  const server = createServer(async (request, response) => {
    const token = new URLSearchParams(await text(request)).get('logout_token');
    const { sid } = decodeJwt(token);
    const accepted = receiver.accepts(sid);
    tries.push({ sid, token, accepted });
    response.writeHead(accepted ? 200 : 503).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const receiver = {
    url: `http://127.0.0.1:${server.address().port}/logout`,
    accepts: () => false,
    /** How many logout tokens have come for a session, accepted or not. */
    tries: (sid) => tries.filter((one) => one.sid === sid).length,
    /** The logout token that was accepted for a session, if any was. */
    accepted: (sid) => tries.find((one) => one.sid === sid && one.accepted)?.token,
    close: () => server.close().closeAllConnections(),
  };
  return receiver;
}
