/** One request, with no redirect followed. `form` and `json` are bodies; `token` and `basic` are credentials. */
export async function request(url, { method, form, json, token, basic, headers, body, signal } = {}) {
  const sent = body ?? (form && new URLSearchParams(form)) ?? (json === undefined ? undefined : JSON.stringify(json));
  const response = await fetch(url, {
    method: method ?? (sent === undefined ? 'GET' : 'POST'),
    redirect: 'manual',
    body: sent,
    signal,
    headers: {
      ...(json !== undefined && { 'Content-Type': 'application/json' }),
      ...(token && { Authorization: `Bearer ${token}` }),
      ...(basic && { Authorization: `Basic ${Buffer.from(basic.join(':')).toString('base64')}` }),
      ...headers,
    },
  });
  const text = await response.text();
  const isJson = text && /json/.test(response.headers.get('Content-Type'));
  return {
    url: String(url),
    status: response.status,
    headers: response.headers,
    body: isJson ? JSON.parse(text) : text,
  };
}
