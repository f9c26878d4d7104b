"""The panels and tables of the main window."""
