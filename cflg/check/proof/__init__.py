"""The checker of lower bounds. It uses whole numbers only; docs/proofs.md proves its lemmas."""
