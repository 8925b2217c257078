"""Capacity allocation in open queueing networks (Dieker, Ghosh and Squillante)."""
