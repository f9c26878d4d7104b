"""Any counter that answers a query, with the commands that the operator types."""
