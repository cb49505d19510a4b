"""How sure a grouping is, how large its effects are, and whether fusing predicts better."""
