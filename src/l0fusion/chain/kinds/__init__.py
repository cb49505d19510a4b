"""The kinds of fit, and the rules that choose among them."""
