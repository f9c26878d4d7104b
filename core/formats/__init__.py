"""These modules read and write the files that labs have.

`reader` opens a file with `text`, and `detect` makes a plan from its first lines, with the help of
`forms` where the file describes itself. Then `assemble` reads all the rows by that plan and makes
a record of them, with the help of `repair`.
"""
