"""Describing a model: what the user asks for, by flags, TOML or keywords. Touches no database."""
