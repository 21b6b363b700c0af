"""The tables and figures of the four source papers, computed anew beside the printed values."""
