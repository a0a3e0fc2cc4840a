#!/bin/bash
# Stands in for srun in a job on the head and worker1: runs the command there, in the caller's environment.
while [[ $1 == --* ]]; do shift; done
{
    export -p
    declare -f
    # What differs from node to node comes from the node itself.
    echo 'source ~/.bashrc; SLURMD_NODENAME=worker1'
    echo "${*@Q}"
} | ssh -i /run/common/user_key -o StrictHostKeyChecking=no worker1 bash
