"""`inv` and `solve` for stacks of small matrices. The one module with NumPy's private names."""

try:  # The public wrappers take longer than the routines do on a 4 × 4 matrix.
    from numpy.linalg._umath_linalg import inv, solve  # type: ignore[import-not-found]
except ImportError:
    from numpy.linalg import inv, solve  # type: ignore[assignment]

__all__ = ["inv", "solve"]
