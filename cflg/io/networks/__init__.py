"""The readers of networks, and the steps that follow every one of them."""
