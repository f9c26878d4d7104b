"""These loops read a counter through every fault: one only shows the readings, and one records them."""
