import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { spawnPackaged } from '../harness/debian.js';
import { eventually } from '../harness/eventually.js';
import { freePort } from '../harness/ports.js';
import { scratchFolder } from '../harness/processes.js';
import { random } from '../harness/site.js';
import { makeCertificate } from './slapd.js';

const [MASTER, SASLPASSWD] = ['/usr/lib/postfix/sbin/master', '/usr/sbin/saslpasswd2'];
const NAME = 'mail.example.com';
const QUEUES = ['incoming', 'active', 'deferred', 'defer', 'bounce', 'hold', 'corrupt', 'private', 'public', 'pid'];

/** It asks no DNS, and its only way out is the test's own mailbox, for the listed users of example.com. */
const settings = (folder, mailbox, users) => `
compatibility_level = 3.6
myhostname = ${NAME}
queue_directory = ${folder}/queue
data_directory = ${folder}/data
maillog_file = ${folder}/log
maillog_file_prefixes = ${folder}
inet_interfaces = 127.0.0.1
inet_protocols = ipv4
mynetworks =
mydestination =
alias_maps =
notify_classes =
smtpd_peername_lookup = no
smtp_dns_support_level = disabled
default_transport = error
local_transport = error
relay_transport = smtp:[127.0.0.1]:${new URL(mailbox.url).port}
relay_domains = example.com
relay_recipient_maps = inline:{ ${users.map((user) => `${user}@example.com=ok`).join(', ')} }
smtpd_tls_security_level = encrypt
smtpd_tls_chain_files = ${folder}/key.pem, ${folder}/cert.pem
smtpd_sasl_auth_enable = yes
smtpd_sasl_local_domain = ${NAME}
cyrus_sasl_config_path = ${folder}/etc/sasl
smtpd_client_restrictions = permit_sasl_authenticated, reject
smtpd_helo_restrictions = reject_non_fqdn_helo_hostname
smtpd_reject_unlisted_sender = yes
smtpd_relay_restrictions = reject_unauth_destination
`;

const services = (port, tlsPort) => `
127.0.0.1:${port} inet n - n - - smtpd
127.0.0.1:${tlsPort} inet n - n - - smtpd -o smtpd_tls_wrappermode=yes
cleanup unix n - n - 0 cleanup
qmgr unix n - n 300 1 qmgr
rewrite unix - - n - - trivial-rewrite
tlsmgr unix - - n - 1 tlsmgr
anvil unix - - n - 1 anvil
scache unix - - n - 1 scache
proxymap unix - - n - - proxymap
bounce unix - - n - 0 bounce
defer unix - - n - 0 bounce
smtp unix - - n - - smtp
error unix - - n - - error
postlog unix-dgram n - n - 1 postlogd
`;

/** Debian's Postfix on loopback, with a folder and a certificate of its own. It wants TLS and a password. */
export async function startPostfix(mailbox, users) {
  if (![MASTER, SASLPASSWD].every(existsSync))
    throw new Error("Install Debian's postfix and sasl2-bin, as .ci/run does.");
  if (process.getuid() !== 0) throw new Error('Only root can start Postfix.');
  const [folder, port, tlsPort, password] = [scratchFolder(), await freePort(), await freePort(), random('p@ss/')];
  const inFolder = (name) => join(folder, name);
  const ca = makeCertificate(folder);
  // Its daemons run as the user postfix.
  chmodSync(folder, 0o711);
  const owned = ['data', ...QUEUES.map((name) => `queue/${name}`)];
  for (const name of ['etc/sasl', ...owned]) mkdirSync(inFolder(name), { recursive: true });
  writeFileSync(inFolder('etc/main.cf'), settings(folder, mailbox, users));
  writeFileSync(inFolder('etc/master.cf'), services(port, tlsPort));
  const sasl = [
    'pwcheck_method: auxprop',
    'auxprop_plugin: sasldb',
    'mech_list: PLAIN',
    `sasldb_path: ${folder}/sasldb`,
  ];
  writeFileSync(inFolder('etc/sasl/smtpd.conf'), `${sasl.join('\n')}\n`);
  execFileSync(SASLPASSWD, ['-p', '-c', '-f', inFolder('sasldb'), '-u', NAME, 'grantwell'], { input: password });
  execFileSync('chown', ['postfix', 'sasldb', ...owned], { cwd: folder });
  const master = spawnPackaged(MASTER, ['-c', inFolder('etc'), '-d']);
  const log = () => readFileSync(inFolder('log'), 'utf8');
  await eventually('Postfix has started', () => log().includes('daemon started'));
  const user = `grantwell:${encodeURIComponent(password)}`;
  return {
    ca,
    caFile: inFolder('cert.pem'),
    /** Loopback gets STARTTLS only if the URL asks for it. */
    url: `smtp://${user}@127.0.0.1:${port}?requireTLS=true`,
    tlsUrl: `smtps://${user}@127.0.0.1:${tlsPort}`,
    log,
    stop: () => master.stop('SIGTERM', { group: true }),
  };
}
