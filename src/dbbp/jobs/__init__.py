"""Keeping models current unattended: the queue, triggers, schedules and the worker."""
