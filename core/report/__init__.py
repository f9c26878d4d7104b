"""Reports: lists of sections, rendered as PDF or HTML."""
