"""`wpcn-sim`, but with a part twice a second: a kill then need not wait long to catch one being written."""

from functools import partialmethod

from ray_sim.__main__ import main
from ray_sim.folder.writer import Writer

if __name__ == "__main__":
    Writer.__init__ = partialmethod(Writer.__init__, flush_every_s=0.5)
    main()
