"""What the results call our entries."""

OURS = "L0-Fusion"
DEFAULT = f"{OURS}, default"
NESTED = f"{OURS}, nested"
BIC = f"{OURS}, BIC"
BIC_LABEL_COST = f"{OURS}, BIC with label cost"
LABEL_COST = f"{OURS}, label-cost objective"
PAPER_PROTOCOL = f"{OURS}, paper's protocol"
