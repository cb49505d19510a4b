"""The paper's formulation in Gurobi, and its licence."""
