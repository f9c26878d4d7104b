"""An analysis turns a record into curves, says what each point truly is, and judges it against limits."""
