"""These modules load numba, which takes longer than a short record does. Import them only when needed."""
