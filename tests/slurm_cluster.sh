#!/bin/bash
# A two-node SLURM on loopback: slurm_cluster.sh FOLDER. It prints "ready", and runs until its
# standard input closes. Run it as the first process of new network, mount and PID namespaces, so
# that nothing listens outside them and nothing outlives them.
set -eu
D=$1 HOST=$(hostname -s)
[[ $$ == 1 ]] || { echo "run this under unshare --net --mount --pid --fork" >&2; exit 2; }

ip link set lo up
ip address add 127.0.0.2/8 dev lo  # with only 127.0.0.1, name look-ups fail
mount -t tmpfs tmpfs /dev/shm      # what a crashed MPICH job leaves there breaks later ones
mkdir "$D/state" "$D/spool-n1" "$D/spool-n2"

export SLURM_CONF=$D/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=$HOST(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$D/munge.sock
StateSaveLocation=$D/state
SlurmdSpoolDir=$D/spool-%n
SlurmctldPidFile=$D/ctld.pid
SlurmdPidFile=$D/%n.pid
SlurmctldLogFile=$D/ctld.log
SlurmdLogFile=$D/%n.log
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
KillOnBadExit=1
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
NodeName=n1 NodeHostname=$HOST NodeAddr=127.0.0.1 Port=17001 CPUs=2 RealMemory=2000
NodeName=n2 NodeHostname=$HOST NodeAddr=127.0.0.1 Port=17002 CPUs=2 RealMemory=2000
PartitionName=test Nodes=ALL Default=YES
END

mungekey --create --keyfile="$D/munge.key"
munged --force --key-file="$D/munge.key" --socket="$D/munge.sock" --pid-file="$D/munge.pid" \
    --log-file="$D/munge.log" --seed-file="$D/munge.seed"
slurmctld
slurmd -N n1
slurmd -N n2
for _ in {1..120}; do
    if [[ $(sinfo --noheader --states=idle --format=%D) == 2 ]]; then
        echo ready
        read -r || exit 0
    fi
    sleep 0.5
done
tail "$D"/*.log >&2
exit 1
