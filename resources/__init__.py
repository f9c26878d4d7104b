"""Data sheets as data, the icon and the report template."""
