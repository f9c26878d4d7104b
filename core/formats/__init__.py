"""Reading and writing of the files that labs have.

`reader` opens a file with `text`. `detect` makes a plan from its first lines, helped by `forms` where the
file describes itself. `assemble` reads all the rows by that plan, picks the usable ones, places them in slots
and converts their numbers, helped by `repair`.
"""
