"""The check tries what a driver assumes on the counter at hand, and keeps a transcript to replay."""
