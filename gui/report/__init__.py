"""Reports and plots for print."""
