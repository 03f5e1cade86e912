"""Engines, sessions, storage and logging: what all other code runs on."""
