"""Charts, described without a toolkit so that the screen and the page draw the same thing."""
