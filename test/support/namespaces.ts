import { readlinkSync } from 'node:fs';
import { run, start, until } from './process.js';

/** A network namespace with nothing in it but loopback. It needs no name in /run, so it works without root. */
export async function namespace() {
  const { pid } = start('unshare', ['--net', 'sleep', 'infinity']).child;
  await until(
    'a new namespace',
    () => readlinkSync(`/proc/${pid}/ns/net`) !== readlinkSync('/proc/self/ns/net'),
  );
  const prefix = ['nsenter', `--net=/proc/${pid}/ns/net`];
  const sh = async (script) => {
    const { status, stdout, stderr } = await run(prefix[0], [prefix[1], 'sh', '-ec', script]);
    if (status !== 0) throw new Error(`${script}\n${stderr}`);
    return stdout;
  };
  await sh('ip link set lo up');
  const node = (script) =>
    start(prefix[0], [prefix[1], process.execPath, '--input-type=module', '-e', script]);
  return { pid, prefix, sh, node };
}

export const SERVER_HOST = '198.51.100.1';

/**
 * Two hosts, each behind a NAT that lets in only replies, and between them a namespace for servers.
 *
 *     192.0.2.2 - NAT 203.0.113.2 - internet 198.51.100.1 - NAT 203.0.113.6 - 192.0.2.6
 */
export async function twoHomes() {
  const internet = await namespace();
  const forward = 'echo 1 > /proc/sys/net/ipv4/ip_forward';
  // coturn closes a relay that it cannot send from, so what is sent to a private address needs somewhere to vanish.
  await internet.sh(`${forward}; ip address add ${SERVER_HOST}/32 dev lo
    ip link add void up arp off type veth peer name void1; ip link set void1 up
    ip route add 192.0.2.0/24 dev void`);
  const home = async (subnet) => {
    const [router, host] = await Promise.all([namespace(), namespace()]);
    const [gateway, own] = [subnet + 1, subnet + 2];
    await internet.sh(`ip link add home${subnet} up type veth peer name wan netns ${router.pid}
      ip address add 203.0.113.${gateway}/30 dev home${subnet}`);
    // Without the input rule, a check that comes first would take the very port that the NAT should keep.
    await router.sh(`${forward}; ip link set wan up; ip address add 203.0.113.${own}/30 dev wan
      ip route add default via 203.0.113.${gateway}
      ip link add lan up type veth peer name eth0 netns ${host.pid}; ip address add 192.0.2.${gateway}/30 dev lan
      nft 'table ip home {
        chain out { type nat hook postrouting priority 100; oifname wan masquerade; }
        chain ports { type nat hook prerouting priority -100; }
        chain in { type filter hook input priority 0; iifname wan drop; }
        chain through { type filter hook forward priority 0; }
      }'`);
    await host.sh(
      `ip link set eth0 up; ip address add 192.0.2.${own}/30 dev eth0; ip route add default via 192.0.2.${gateway}`,
    );
    return {
      ...host,
      publicHost: `203.0.113.${own}`,
      /** Lets anyone reach a UDP port of the host. */
      forward: (port) =>
        router.sh(`nft add rule ip home ports iifname wan udp dport ${port} dnat to 192.0.2.${own}`),
      /** Replaces the router's filter with these nftables rules. */
      filter: (...rules) =>
        router.sh(
          `nft '${['flush chain ip home through', ...rules.map((rule) => `add rule ip home through ${rule}`)].join('; ')}'`,
        ),
    };
  };
  return { internet, homes: await Promise.all([home(0), home(4)]) };
}
