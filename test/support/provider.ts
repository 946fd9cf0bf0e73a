import { baresip } from './baresip.js';
import { kamailio, PASSWORD } from './kamailio.js';
import { HOST } from './sip-port.js';

/** Bob, who is registered at a server where Alice has an account too. */
export async function provider() {
  const { port } = await kamailio();
  const domain = `${HOST}:${port}`;
  const contacts = `<sip:alice@${domain}>\n`;
  const bob = await baresip({
    domain,
    account: `;auth_pass="${PASSWORD}"`,
    modules: ['contact', 'stdio'],
    contacts,
  });
  await bob.running.prints(/200 OK.*binding/);
  return { bob, me: `alice@${domain}`, friend: `bob@${domain}` };
}
