"""These modules read and write the files that labs have.

`reader` opens a file with `text`, and `detect` makes a plan from its first lines, with the help of
`forms` where the file describes itself. `assemble` reads all the rows by that plan. It then picks the usable
ones, places them in slots and converts their numbers, with the help of `repair`.
"""
