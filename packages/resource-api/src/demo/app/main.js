import { readList } from './api.js';
import { showClaims, showExpiry } from './claims.js';
import { byId, showRows } from './elements.js';
import { orderRow } from './orders.js';
import { claimsOf, finishSignIn, home, refresh, session } from './session.js';
import { stockRow } from './stock.js';

const EXPLANATIONS = {
  access_denied: 'You did not allow the app access, so it has no token. Sign in again to change your mind.',
  invalid_grant: 'Your sign-in was revoked or has expired. Sign in again.',
};
const pagesShown = { stock: 1, orders: 1 };
let queue = Promise.resolve();
let fading;

/** The notice covers part of the page, so a success fades by itself. A refusal stays until it is clicked. */
function tell(text = '', className = '') {
  clearTimeout(fading);
  if (text && !className) fading = setTimeout(tell, 8000);
  Object.assign(byId('notice'), { textContent: text, className });
}

async function explain(error) {
  // Only the issuer's own refusal ends a sign-in. An outage does not.
  if (error.error === 'invalid_grant') {
    await session.removeUser();
    await draw();
  }
  tell(EXPLANATIONS[error.error] ?? error.message, 'refused');
}

async function draw() {
  const user = await session.getUser();
  byId('welcome').hidden = Boolean(user);
  byId('shop').hidden = byId('account').hidden = !user;
  if (!user) return;
  byId('who').textContent = user.profile.name ?? user.profile.preferred_username ?? user.profile.sub;
  const [stock, orders] = await Promise.all([
    readList('/inventory', pagesShown.stock),
    readList('/orders', pagesShown.orders),
  ]);
  // Those calls may have refreshed the token.
  const current = await session.getUser();
  const claims = claimsOf(current);
  showClaims(claims);
  showExpiry(current);
  const more = (list) => () => act(() => void pagesShown[list]++);
  const stockRows = stock.items.map((item) => stockRow(item, claims, act));
  showRows('stock', stockRows, { empty: 'Nothing is in stock.', onMore: stock.more && more('stock') });
  byId('orders-title').textContent = claims.roles.includes('order-manager') ? 'All orders' : 'Your orders';
  const orderRows = orders.items.map((order) => orderRow(order, stock.items, claims, act));
  showRows('orders', orderRows, { empty: 'No orders yet.', onMore: orders.more && more('orders') });
}

/** Does one piece of work at a time, redraws whether it worked or not, and then says how it went. */
function act(work) {
  queue = queue.then(async () => {
    try {
      const outcome = await Promise.resolve().then(work).finally(draw);
      if (outcome) tell(outcome);
    } catch (error) {
      await explain(error);
    }
  });
}

async function copyToken() {
  await navigator.clipboard.writeText((await session.getUser()).access_token);
  return 'Copied. Paste it into the API reference, or after “Authorization: Bearer”.';
}

function start() {
  byId('sign-in').onclick = () => session.signinRedirect().catch(explain);
  byId('sign-out').onclick = () => session.signoutRedirect().catch((error) => act(() => Promise.reject(error)));
  byId('refresh').onclick = () => act(() => refresh().then(() => 'Refreshed. This is a new token.'));
  byId('copy').onclick = () => act(copyToken);
  byId('notice').onclick = () => tell();
  session.events.addUserLoaded((user) => showClaims(claimsOf(user)));
  session.events.addSilentRenewError(explain);
  // The Back button can restore this page from before a sign-out.
  addEventListener('pageshow', ({ persisted }) => persisted && location.reload());
  setInterval(async () => showExpiry(await session.getUser()), 1000);
  act(finishSignIn);
}

// Storage belongs to one origin, so a sign-in begun at 127.0.0.1 could not be finished at localhost.
if (location.origin === new URL(home).origin) start();
else location.replace(home);
