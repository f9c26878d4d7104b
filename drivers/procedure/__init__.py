"""Testing units: set-ups, and the procedure that follows one."""
