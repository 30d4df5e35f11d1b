#!/usr/bin/env bash
# Runs a command where a private SLURM can be started: as root, with SLURM installed, and in a network
# namespace of its own, because srun and MPI listen on every interface.
set -euo pipefail

if [ "$(id -u)" != 0 ]; then
  echo "make test-slurm starts SLURM's daemons, so it must be run as root. make test does not need it." >&2
  exit 1
fi

export PATH="$PATH:/usr/sbin:/sbin"
# MORE_PACKAGES names any that only some tests need.
read -ra packages <<< "slurm-wlm slurmdbd munge mariadb-server iproute2 util-linux ${MORE_PACKAGES:-}"
if [ "$(dpkg-query -W -f='${Status}\n' "${packages[@]}" 2> /dev/null | grep -c 'ok installed')" != "${#packages[@]}" ]; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}"
fi

# Every private cluster numbers its jobs from 1, so each needs shared memory of its own.
# Without a second loopback address, SLURM's address look-up fails.
exec unshare --net --mount bash -ec 'mount -t tmpfs none /dev/shm; ip link set lo up; ip addr add 127.0.0.2/8 dev lo; PRIVATE_NETWORK=1 exec "$@"' - "$@"
