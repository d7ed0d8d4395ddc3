"""Runs every stage of training in order, and only those whose inputs have changed."""
