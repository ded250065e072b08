import { expressGuard } from '@grantwell/guard/express';
import express from 'express';

/** It sees no password, and reads the user's name, roles and plan from the token. */
export function createApp(db, guard) {
  const app = express();
  const allow = expressGuard(app, guard);
  const scopes = ['reports'];

  app.get('/', allow.public, (_request, response) => response.json(['GET /me', 'GET /plans', 'DELETE /subscription']));

  app.get('/me', allow({ scopes }), ({ principal: { subject, roles, claims } }, response) => {
    response.json({ id: subject, username: claims.preferred_username, roles, plan: claims.plan });
  });

  app.get('/plans', allow({ scopes, roles: ['manager'] }), async (_request, response) => {
    const sql = 'SELECT plan, count(*)::int AS paying FROM subscription WHERE paid_until > now() GROUP BY 1 ORDER BY 1';
    response.json((await db.query(sql)).rows);
  });

  app.delete('/subscription', allow({ scopes }), async ({ principal }, response) => {
    await db.query('UPDATE subscription SET paid_until = now() WHERE user_id = $1', [principal.subject]);
    response.json({ cancelled: true });
  });

  app.use((error, _request, response, _next) => {
    console.error(error.message);
    response.status(500).json({ error: 'Something went wrong.' });
  });
  return app;
}
