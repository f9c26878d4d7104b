"""Small widgets, colours and wording shared by every part of the window."""
