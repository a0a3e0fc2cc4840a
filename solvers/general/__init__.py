"""The solver for any model, by automatic differentiation. Importing this imports JAX."""

from solvers.models.catalogue import require_jax

require_jax()

from solvers.general.checks import check_model  # noqa: E402
from solvers.general.pipeline import solve_model, warm_up  # noqa: E402
from solvers.general.solver import General  # noqa: E402

__all__ = ["General"]
__all__ += ["check_model", "solve_model", "warm_up"]
