import http from 'node:http';
import express from 'express';
import { createAdminClient } from 'grantwell/admin';
import { createServer } from 'grantwell/server';
import Koa from 'koa';
import { pino } from 'pino';

const options = { issuer: '', databaseUrl: '', secret: '', smtpUrl: process.env.SMTP_URL };
const { handler } = await createServer({ ...options, log: console });
await createServer({ ...options, log: pino() });
createAdminClient({ issuer: '', clientId: '', clientSecret: '', fetch });

http.createServer(handler);
http.createServer((request, response) => handler(request, response, () => response.end()));
express().use(handler).use('/auth', handler).all('/.well-known/*path', handler);
new Koa().use(handler).use((ctx) => handler(ctx.req, ctx.res));
