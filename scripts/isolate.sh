#!/usr/bin/env bash
# Runs a command in a network namespace with no route out, and with no session bus.
# Farstream and Chromium ignore loopback, so the namespace also has the address 192.0.2.1.
set -euo pipefail

if [[ ${1-} != --inside ]]; then
  flags=(--net)
  ((EUID == 0)) || flags+=(--map-root-user)
  exec unshare "${flags[@]}" "$0" --inside "$@"
fi
shift

PATH=$(cd "$(dirname "$0")/.." && pwd)/node_modules/.bin:$PATH:/usr/sbin:/sbin
ip -batch - <<'END'
link set lo up
link add v0 type veth peer name v1
link set v0 addrgenmode none
link set v1 addrgenmode none
address add 192.0.2.1/32 dev v0
link set v0 up
link set v1 up
END
unset DBUS_SESSION_BUS_ADDRESS
exec "$@"
