"""Checkpoints: what a stopped search has reached, its file, and how a search goes on from it."""
