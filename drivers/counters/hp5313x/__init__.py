"""The Hewlett-Packard (Agilent) 53131A and 53132A."""
