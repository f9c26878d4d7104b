"""The small widgets, colours and wording that every part of the window shares."""
