"""The check of a driver's assumptions on a connected counter, and its replayable transcript."""
