const box = document.querySelector('[data-passkey]');
const form = box.querySelector('form');
const warning = Object.assign(document.createElement('p'), { className: 'alert' });
warning.setAttribute('role', 'alert');

const MESSAGES = {
  NotAllowedError: 'That was cancelled, or your device had no passkey to offer. Try again.',
  InvalidStateError: 'This device already has a passkey for your account.',
};

const toBytes = (text) => Uint8Array.from(atob(text.replaceAll('-', '+').replaceAll('_', '/')), (c) => c.charCodeAt(0));
const toText = (bytes) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes)))
    .replaceAll('+', '-')
    .replaceAll('/', '_')
    .replaceAll('=', '');
const withBytes = (entry) => ({ ...entry, id: toBytes(entry.id) });

function askDevice(options) {
  const publicKey = { ...options, challenge: toBytes(options.challenge) };
  if (!options.user) return navigator.credentials.get({ publicKey });
  const excludeCredentials = options.excludeCredentials.map(withBytes);
  return navigator.credentials.create({
    publicKey: { ...publicKey, user: withBytes(options.user), excludeCredentials },
  });
}

async function run() {
  const body = new URLSearchParams(new FormData(form));
  const reply = await fetch(box.dataset.passkey, { method: 'POST', headers: { Accept: 'application/json' }, body });
  // The server redirects to the sign-in page when the session is no longer fresh.
  if (reply.redirected) return location.assign(reply.url);
  const options = await reply.json();
  if (!reply.ok) throw new Error(options.detail);
  const { id, response } = await askDevice(options);
  const parts = ['clientDataJSON', 'attestationObject', 'authenticatorData', 'signature', 'userHandle']
    .filter((name) => response[name])
    .map((name) => [name, toText(response[name])]);
  form.elements.credential.value = JSON.stringify({ id, response: Object.fromEntries(parts) });
  form.submit();
}

let busy = false;
form.addEventListener('submit', async (event) => {
  event.preventDefault();
  if (busy) return;
  busy = true;
  warning.remove();
  try {
    await run();
  } catch (error) {
    warning.textContent = MESSAGES[error.name] ?? error.message;
    box.prepend(warning);
  }
  busy = false;
});

if (window.PublicKeyCredential) {
  box.hidden = false;
  document.querySelector('[data-no-passkey]')?.remove();
}
