"""What all compiled code shares: how it is built and cached, random numbers and vectors."""
