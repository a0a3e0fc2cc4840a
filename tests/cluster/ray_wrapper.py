"""The `ray` command on a test node.

Ray finds a node's address from its route to a public host. The nodes have no such route, and switch the
search off for every Ray process. That also switches clusters off, so this undoes that and gives the address.
"""

import os
import sys

from ray._private import ray_constants, services
from ray.scripts.scripts import main

if __name__ == "__main__":
    ray_constants.ENABLE_RAY_CLUSTER = True
    services.node_ip_address_from_perspective = lambda address=None: os.environ["NODE_ADDRESS"]
    sys.exit(main())
