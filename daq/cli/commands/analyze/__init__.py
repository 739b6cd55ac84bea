"""Work out figures from a data file or a rig's journal.

Example: wattrig analyze wind mast.csv --column Spd80mN --out wind.html
"""
