"""Matrices of distances or travel times: from arrays, frames and files."""
