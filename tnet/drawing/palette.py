"""The colours of all pictures."""

# Okabe and Ito's colours, which stay apart for colour-blind readers.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#999999")
INK, FADED, SUMMED = "#222222", "#b5b5b5", "#c1121f"
# By the role of a line.
LINES = {"edge": INK, "row": PALETTE[0], "column": PALETTE[5], "summed": SUMMED, "faded": FADED}
# The shares of colour, against white, in a node and in the patch behind an operand.
NODE_TINT, PATCH_TINT = 0.45, 0.28
