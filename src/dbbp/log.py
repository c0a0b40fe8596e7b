"""Where dbbp says what it does. The command line prints these; a program configures `logging`."""

import logging

notices = logging.getLogger("dbbp")
"""Warnings about the input, and at INFO how it was read."""

progress = logging.getLogger("dbbp.progress")
"""The current step of long work, at DEBUG."""
