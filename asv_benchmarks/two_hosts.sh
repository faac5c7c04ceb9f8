#!/bin/bash
# Run a command as two MPICH ranks in network namespaces of their own, with a virtual cable between
# them: two_hosts.sh COMMAND... Start it under `unshare --net --mount`, so that the cable leads
# nowhere else and nothing outlives it.
set -eu
[[ $(ip -o link | wc -l) -le 1 || $(ip -o link show up | wc -l) == 0 ]] ||
    { echo "run this under unshare --net --mount" >&2; exit 2; }
mount -t tmpfs tmpfs /run
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # with only 127.0.0.1, name look-ups fail
ip link add cable1 type veth peer name cable2
for k in 1 2; do
    ip netns add "host$k"
    ip link set "cable$k" netns "host$k" name cable
    ip -n "host$k" address add "192.0.2.$k/24" dev cable
    ip -n "host$k" link set cable up
done
export MPIR_CVAR_NOLOCAL=1 MPIR_CVAR_CH4_NETMOD=ofi FI_PROVIDER=tcp FI_TCP_IFACE=cable
mpiexec -n 1 ip netns exec host1 "$@" : -n 1 ip netns exec host2 "$@"
