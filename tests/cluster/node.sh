#!/usr/bin/env bash
# Process 1 of a node, already in its namespaces. Gives it disks of its own and serves SSH.
# Arguments: the node's name, then the folders that must stay visible if they are under /tmp.
set -euo pipefail
name=$1
shift

hostname "$name"
own=/run/nodes/$name
for folder in "$@"; do
    if [[ $folder == /tmp/* ]]; then
        mkdir -p "$own$folder"
        mount --bind "$folder" "$own$folder"
    fi
done
mount --rbind "$own/tmp" /tmp
mount --bind "$own/home" /run/home
mount -t tmpfs tmpfs /dev/shm
for file in passwd hosts nsswitch.conf resolv.conf; do
    # A resolv.conf that links into /run has vanished with it.
    [[ ! -e /etc/$file ]] || mount --bind "/run/common/$file" "/etc/$file"
done
# No node sees another's files.
mount -t tmpfs tmpfs /run/nodes

"$(command -v sshd)" -D -e -f /run/common/sshd_config &
wait
