import { Refusal } from '@grantwell/shared/errors';
import type { Catalog } from '../../domain/catalog.ts';
import type { Client } from '../../domain/clients/find.ts';
import { saveCode } from '../../domain/grants/codes.ts';
import { giveConsent } from '../../domain/grants/consents.ts';
import { type DeviceRequest, findByUserCode, LIFETIME, settle } from '../../domain/grants/device-requests.ts';
import { hasOldGeneration } from '../../domain/grants/grants.ts';
import { ownerOf, type TenantContext } from '../../http/context/request.ts';
import { emit } from '../../platform/events/emit.ts';
import type { Store } from '../../platform/storage/store.ts';
import { epochSeconds, MINUTE, now } from '../../platform/time/clock.ts';
import { attemptOf, guess } from '../../sign-in/attempts/guesses.ts';
import type { BrowserSession } from '../../sign-in/sessions/sessions.ts';

/** A device's request, as it is put to the signed-in user who typed its code. */
export interface Question {
  request: DeviceRequest;
  client: Client;
  session: BrowserSession;
}

/** RFC 8628 §5.1. Wrong codes count like wrong passwords, by address and by user. */
export async function findQuestion(
  { store, catalog }: { store: Store; catalog: Catalog },
  ctx: TenantContext,
  session: BrowserSession,
  typed: string,
): Promise<Question> {
  const { tenant } = ctx.state;
  const userId = session.user.id;
  const question = await guess<Question>(store, attemptOf(ctx), `device codes of ${userId}`, async () => {
    const request = await findByUserCode(store, tenant, typed);
    const client = request && (await catalog.client(tenant.id, request.clientId));
    const live = request && client && request.expiresAt > now() && !hasOldGeneration(request, tenant, client);
    // Whoever answered may look again, as after a second click.
    const open = live && (request.decidedBy ?? userId) === userId;
    return open ? { right: { request, client, session } } : { cause: 'wrong_user_code', userId };
  });
  if (question) return question;
  throw new Refusal(
    400,
    'That code is wrong, was used already or has expired. Check it, or start again on the device.',
  );
}

/** Only the first answer counts. A yes is stored as a code of this browser's session, so signing out ends it too. */
export function answer(store: Store, ctx: TenantContext, question: Question, allowed: boolean): Promise<void> {
  const { request, client, session } = question;
  const userId = session.user.id;
  return ownerOf(store, ctx, session.user).change(async (unit) => {
    if (!(await settle(unit, request, userId, allowed))) return;
    const detail = { userId, clientId: client.id, device_address: request.address };
    await emit(unit, { type: allowed ? 'device.allowed' : 'device.denied', ...detail });
    if (!allowed) return;
    if (!client.settings.first_party) await giveConsent(unit, userId, client.id, request);
    const allowance = {
      accountId: userId,
      clientId: client.id,
      scope: request.scopes.join(' '),
      resource: request.resources,
      sessionUid: session.id,
      authTime: epochSeconds(session.authTime),
      amr: session.amr,
    };
    await saveCode({ db: unit.tx, vault: store.vault }, client, request.hash, allowance, LIFETIME + MINUTE);
  });
}
