import type { Refusal } from './base/refusals.ts';

/** ASP.NET Web API's error body. */
export interface WebApiError {
  Message: string;
}

/** Web API says 401 for a missing right too, and never why. A failure of ours keeps its status: it ends no sign-in. */
export function asWebApi(refusal: Refusal): Refusal<WebApiError> {
  const denied = refusal.status < 500;
  return {
    ...refusal,
    status: denied ? 401 : refusal.status,
    headers: { ...refusal.headers, 'Content-Type': 'application/json; charset=utf-8' },
    body: { Message: denied ? 'Authorization has been denied for this request.' : refusal.body.detail },
  };
}
