"""Execution of a read plan: from a file's rows to a record."""
