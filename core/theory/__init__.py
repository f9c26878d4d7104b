"""Mathematics of reading windows and power-law noise. Nothing here looks at a record."""
